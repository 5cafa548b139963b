import { ActivatorError, listOf, nameOf } from '../common/errors.js';
import type { NestModule } from './internals.js';
import { readImports } from './metadata.js';
import { allModules, findWrapper, importersOf, isTesting, rootOf } from './modules.js';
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
  const tested = isTesting(module) ? testedModules(root, module) : [];
  return {
    name: 'the application',
    find(token, place) {
      const visible = findIn(root, token);
      const isGlobal = !visible || visible.wrapper.host.isGlobal;
      const ofTested = isGlobal
        ? [...new Set(tested.flatMap((it) => findIn(it, token) ?? []))]
        : [];
      if (ofTested.length === 1) return ofTested[0];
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

/**
 * The imports of a testing module that has left it to them to import the activator's module, as
 * an end-to-end test does with `AppModule`. In production, such a module is the root.
 */
function testedModules(root: NestModule, own: NestModule): NestModule[] {
  const listed = readImports(root.metatype);
  if (listed.includes(own.metatype)) return [];
  return allModules(root).filter((it) => root.imports.has(it) && listed.includes(it.metatype));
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
