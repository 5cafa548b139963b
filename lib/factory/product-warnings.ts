import { logger, nameOf } from '../common/errors.js';
import type { Class } from '../common/objects.js';
import type { Blueprint } from '../engine/read/blueprint.js';
import { initialize } from '../marks/initialize.js';
import { findHandlerMark } from '../nest/discovery-marks.js';
import type { NestModule } from '../nest/internals.js';
import { allModules, containerOf, perApplication } from '../nest/modules.js';
import { Provider } from '../nest/provider.js';

// Nest acts on providers and the library on products. These warn of a class that is taken for the other.

export const START_HOOKS = ['onModuleInit', 'onApplicationBootstrap'];

const checked = new WeakSet<Class>();

/** A class that was a provider once may rely on hooks and decorators that a product does not get. */
export function warnOfProviderFeatures({ type, name, overloads }: Blueprint): void {
  if (overloads[0].kind === 'explicit' || checked.has(type)) return;
  checked.add(type);
  const prototype = type.prototype as object;
  const hook = START_HOOKS.find((it) => it in prototype);
  if (hook && !(initialize in prototype)) {
    logger.warn(
      `${name} has ${hook}(), which Nest calls on providers and never on products. Give it an ` +
        `initializer: [initialize]() { return this.${hook}(); }`,
    );
  }
  const mark = findHandlerMark(type);
  if (!mark) return;
  logger.warn(
    `${name} has ${mark}, which Nest acts on in providers and never in products. Move the ` +
      `decorator to a provider that calls the product.`,
  );
}

const scanned = perApplication(() => new Set<NestModule>());

/** Warns of each class provider of the application whose initializer nobody will call. */
export function warnOfUninitializedProviders(own: NestModule): void {
  const known = scanned(own);
  if (known.size === containerOf(own).size) return;
  for (const module of allModules(own).filter((it) => !known.has(it))) {
    known.add(module);
    for (const wrapper of module.providers.values()) {
      const type = wrapper.isAlias ? undefined : Provider.of(wrapper).type;
      if (type && skipsInitializer(type.prototype as object)) warnOfUninitialized(type, module);
    }
  }
}

/** A class with a hook of Nest's may call its initializer from there. */
function skipsInitializer(prototype: object): boolean {
  return initialize in prototype && !START_HOOKS.some((it) => it in prototype);
}

function warnOfUninitialized(type: Class, module: NestModule): void {
  const name = nameOf(type);
  logger.warn(
    `${name} is listed in the "providers" of ${module.name}, but Nest does not call its ` +
      `[initialize] method, so it is handed out with no set-up. List its factory instead, or ` +
      `provideInstance(${name}, ...).`,
  );
}
