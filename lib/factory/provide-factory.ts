import type { Abstract, ClassProvider, InjectionToken } from '@nestjs/common';
import type {
  AnyClass,
  Arguments,
  CheckedChoice,
  Constructor,
  Creation,
  MethodName,
} from '../marks/arguments.js';
import { asClassProvider } from '../nest/patches/companion.js';
import { assertToken } from '../common/options.js';
import { defineForClass } from './definition.js';
import { createFactoryClass } from './factory-class.js';
import type { FactoryInstance, FactoryOptions } from './factory.types.js';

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
  options: FactoryOptions & { using: Using },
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
  options?: FactoryOptions,
): ClassProvider<ContractOf<Token>>;
export function provideFactory(
  contract: InjectionToken,
  type: unknown,
  options: FactoryOptions = {},
): ClassProvider<unknown> {
  assertToken(contract, 'provideFactory()');
  const definition = defineForClass('provideFactory', type, options);
  return asClassProvider<unknown>(contract, createFactoryClass(definition, contract));
}
