export { Activator, type ActivatorScope } from './activator/activator.js';
export { ActivatorModule } from './activator/activator.module.js';
export {
  ActivatorError,
  InvalidParametersError,
  type ActivatorErrorCode,
} from './common/errors.js';
export { Factory } from './factory/factory.js';
export { provideFactory } from './factory/provide-factory.js';
export { ActivatorConstructor } from './marks/activator-constructor.decorator.js';
export { Assisted } from './marks/assisted.decorator.js';
export { initialize } from './marks/initialize.js';
export { ParameterPackage, type Injected } from './marks/parameter-package.js';
export { provideInstance } from './providers/provide-instance.js';
export { providePackage } from './providers/provide-package.js';

// Users need not import these, but their compiler must name them to emit declarations.
export type { FactoryClass, FactoryInstance } from './factory/factory.types.js';
export type { AssistedMark } from './marks/assisted.decorator.js';
export type { InjectedMark, PackageClass, PackageMark } from './marks/parameter-package.js';
