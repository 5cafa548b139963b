import type { Abstract, ClassProvider, InjectionToken } from '@nestjs/common';
import { assertToken } from '../common/options.js';
import { defineForClass, toFactoryClass, type ClassOptions } from '../factory/define.js';
import type { CurrentOptions, FactoryInstance, ProductOptions } from '../factory/factory.types.js';
import type {
  AnyClass,
  Arguments,
  Buildable,
  CheckedChoice,
  Constructor,
  Creation,
  MethodName,
  Product,
} from '../marks/arguments.js';

type ContractOf<Token> = Token extends Abstract<infer Contract> ? Contract : unknown;

/** The parameters are compared apart, since the compiler is lax about a method's. */
type Fulfils<Contract, Args extends unknown[], Result> = unknown extends Contract
  ? unknown
  : [FactoryInstance<Args, Result>, Contract] extends [
        Contract,
        { create(...args: infer Given): unknown },
      ]
    ? Given extends Args
      ? unknown
      : { "The class does not take the arguments of the contract's create": Args }
    : { 'The contract does not fit a factory of this class': (...args: Args) => Result };

/**
 * `provideFactory` for products of the current request. The contract's `create` gives a promise.
 *
 * @example
 * provideFactory(Payments, CardPayment, { context: 'current' });
 */
export function provideFactory<
  Token extends InjectionToken,
  C extends AnyClass,
  Using extends MethodName<C> | void = void,
>(
  contract: Token,
  type: C &
    Buildable<C, Using> &
    Fulfils<ContractOf<Token>, Arguments<C, Using>, Promise<Product<C, Using>>>,
  options: CurrentOptions<Product<C, Using>> & { using?: Using },
): ClassProvider<ContractOf<Token>>;
/**
 * `provideFactory` through a static method marked `@ActivatorConstructor()`.
 *
 * @example
 * provideFactory(Payments, CardPayment, { using: 'authorize' });
 */
export function provideFactory<
  Token extends InjectionToken,
  C extends AnyClass,
  Using extends MethodName<C>,
>(
  contract: Token,
  type: C & Fulfils<ContractOf<Token>, Arguments<C, Using>, Creation<C, Using>>,
  options: ProductOptions<Product<C, Using>> & { using: Using },
): ClassProvider<ContractOf<Token>>;
/**
 * Provides a factory under a contract, so that its consumers need not know the product's class.
 * It does not compile unless the class fits the contract's `create`.
 *
 * @example
 * abstract class Payments { abstract create(cents: number): Payment; }
 * // providers: [provideFactory(Payments, CardPayment)]
 */
export function provideFactory<Token extends InjectionToken, C extends Constructor>(
  contract: Token,
  type: C & CheckedChoice<C> & Fulfils<ContractOf<Token>, Arguments<C>, Creation<C>>,
  options?: ProductOptions<Product<C>>,
): ClassProvider<ContractOf<Token>>;
export function provideFactory(
  contract: InjectionToken,
  type: unknown,
  options: ClassOptions = {},
): ClassProvider<unknown> {
  assertToken(contract, 'provideFactory()');
  const definition = defineForClass('provideFactory', type, options);
  return { provide: contract, useClass: toFactoryClass(definition, contract) };
}
