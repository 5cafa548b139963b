import { REQUEST, type ModuleRef } from '@nestjs/core';
import { ActivatorError, nameOf } from '../errors.js';
import { findWrapper, moduleOf, modulesAround, type NestModule } from './internals.js';
import { Provider } from './provider.js';

/** The providers that a factory or an activator can reach. */
export interface View {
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
export function moduleView(ref: ModuleRef): View {
  const module = moduleOf(ref);
  return { name: module.name, find: (token) => findIn(module, token) };
}

/** What the root module sees, else the application's only provider of a token. */
export function rootView(ref: ModuleRef): View {
  // Nest registers its own core module, the home of REQUEST, and then the root.
  const core = findWrapper(moduleOf(ref), REQUEST)?.host;
  const root = modulesAround(ref).find((module) => module !== core) as NestModule;
  return {
    name: 'the application',
    find(token, place) {
      const visible = findIn(root, token);
      if (visible) return visible;
      const homes = modulesAround(ref).filter((module) => module.providers.has(token));
      const found = new Set(homes.map((module) => findIn(module, token)));
      if (found.size < 2) return [...found][0];
      throw new ActivatorError(
        'AMBIGUOUS_DEPENDENCY',
        `${place} needs ${nameOf(token)}, which several modules provide: ${namesOf(homes)}. ` +
          `Import ActivatorModule.forFeature() into the module whose provider you mean, and ` +
          `inject the Activator there.`,
      );
    },
  };
}

/** What the importer of a `forFeature` module sees, else what that module itself sees. */
export function featureView(ref: ModuleRef): View {
  const feature = moduleOf(ref);
  let importer: NestModule | undefined;
  const findImporter = (): NestModule => {
    const importers = importersOf(ref);
    if (importers.length < 2) return importers[0] ?? feature;
    throw new ActivatorError(
      'AMBIGUOUS_DEPENDENCY',
      `One result of ActivatorModule.forFeature() is imported by several modules ` +
        `(${namesOf(importers)}), so its Activator cannot tell whose providers to use. ` +
        `Call forFeature() in each of them.`,
    );
  };
  return {
    get name() {
      return (importer ??= findImporter()).name;
    },
    find: (token) => findIn((importer ??= findImporter()), token) ?? findIn(feature, token),
  };
}

/** The modules that import the module of `ref`. */
export function importersOf(ref: ModuleRef): NestModule[] {
  const imported = moduleOf(ref);
  return modulesAround(ref).filter((module) => module.imports.has(imported));
}

function namesOf(modules: NestModule[]): string {
  return modules.map((module) => module.name).join(', ');
}
