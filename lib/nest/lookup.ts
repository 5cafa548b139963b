import { ActivatorError, listOf, nameOf } from '../common/errors.js';
import type { NestModule } from './internals.js';
import { allModules, findWrapper, importersOf, rootOf } from './modules.js';
import { Provider } from './provider.js';

/** The providers that a factory or an activator can reach. */
export interface Lookup {
  /** Where it looks, for messages. */
  readonly name: string;
  /** `place` says who is asking, for messages. */
  find(token: unknown, place: string): Provider | undefined;
}

function findIn(module: NestModule, token: unknown): Provider | undefined {
  const wrapper = findWrapper(module, token);
  return wrapper && Provider.of(wrapper);
}

/** What an ordinary provider of the module sees. */
export function moduleLookup(module: NestModule): Lookup {
  return { name: module.name, find: (token) => findIn(module, token) };
}

/** For a factory that a test constructs by hand, outside any module. */
export const NO_LOOKUP: Lookup = { name: 'a factory made with "new"', find: () => undefined };

/** What the root module sees, else the application's only provider of a token. */
export function rootLookup(module: NestModule): Lookup {
  const root = rootOf(module);
  return {
    name: 'the application',
    find(token, place) {
      const visible = findIn(root, token);
      if (visible) return visible;
      const modules = allModules(module).filter((it) => it.providers.has(token));
      const found = new Set(modules.map((it) => findIn(it, token)));
      if (found.size < 2) return [...found][0];
      throw new ActivatorError(
        'AMBIGUOUS_DEPENDENCY',
        `${place} needs ${nameOf(token)}, which several modules provide: ${namesOf(modules)}. ` +
          `Import ActivatorModule.forFeature() into the module whose provider you mean, and ` +
          `inject the Activator there.`,
      );
    },
  };
}

/** What the importer of a `forFeature` module sees, else what that module itself sees. */
export function featureLookup(module: NestModule): Lookup {
  let importer: NestModule | undefined;
  const findImporter = (): NestModule => {
    if (importer) return importer;
    const importers = importersOf(module);
    if (importers.length < 2) {
      importer = importers[0] ?? module;
      return importer;
    }
    throw new ActivatorError(
      'AMBIGUOUS_DEPENDENCY',
      `One result of ActivatorModule.forFeature() is imported by several modules ` +
        `(${namesOf(importers)}), so its Activator cannot tell whose providers to use. ` +
        `Call forFeature() in each of them.`,
    );
  };
  return {
    get name() {
      return findImporter().name;
    },
    find: (token) => findIn(findImporter(), token) ?? findIn(module, token),
  };
}

function namesOf(modules: NestModule[]): string {
  return listOf(modules.map((module) => module.name));
}
