export { Activator, type ActivatorScope } from './activator/activator.js';
export { ActivatorModule } from './activator/activator.module.js';
export type { ActivatorModuleOptions } from './activator/module-options.js';
export { Current } from './current/current.decorator.js';
export { InScope } from './current/in-scope.decorator.js';
export { Cached } from './factory/cached/cached.js';
export type { CacheEvent, CacheOptions, CacheStats } from './factory/cached/cached.types.js';
export {
  ActivatorError,
  InvalidParametersError,
  type ActivatorErrorCode,
} from './common/errors.js';
export { ActivatorConstructor } from './marks/activator-constructor.decorator.js';
export { Assisted } from './marks/assisted.decorator.js';
export { initialize } from './marks/initialize.js';
export {
  Injected,
  ParameterPackage,
  type PackageInput,
} from './marks/packages/parameter-package.js';
export { Factory } from './factory/factory.js';
export type { FactoryOptions } from './factory/factory.types.js';
export { provideFactory } from './providers/provide-factory.js';
export { provideInstance } from './providers/provide-instance.js';
export { providePackage } from './providers/provide-package.js';

// Users need not import these, but their compiler must name them to emit declarations.
export type { CachedFactory } from './factory/cached/cached.types.js';
export type { FactoryClass, FactoryInstance } from './factory/factory.types.js';
export type { AssistedMark } from './marks/assisted.decorator.js';
export type { OneOfFactory } from './factory/one-of/one-of.types.js';
export type {
  InjectedMark,
  PackageClass,
  PackageMark,
} from './marks/packages/parameter-package.js';
