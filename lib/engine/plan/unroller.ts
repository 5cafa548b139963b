import { kindOf, nameOf, placeOf } from '../../common/errors.js';
import { isAsyncFunction, isObject, isThenable, type Callable } from '../../common/objects.js';
import { readPackage, type PackageSpec } from '../../marks/packages/package-class.js';
import { whyAsync } from '../../marks/packages/schema.js';
import { isDeferred, parametersOf } from '../../nest/graph.js';
import { decoratorOf } from '../../nest/instances.js';
import type { Lookup } from '../../nest/lookup.js';
import { isForwardRef, resolveToken } from '../../nest/metadata.js';
import type { Provider } from '../../nest/provider.js';
import type { Blueprint, Dependency, Overload, Package } from '../read/blueprint.js';
import { initializerCheck } from './by-type.js';
import { mayStayEmpty, type Candidate } from './choose.js';
import type { Override, Plan, PlanOptions, Ref, Slot, Step } from './plan.js';
import {
  badResult,
  notProvided,
  notSynchronous,
  thenableProduct,
  transientCycle,
  unfilled,
} from './problems.js';

/** As in Nest, a consumer that injects one transient twice gets one instance. */
type Transients = Map<Provider, Ref>;

/** Turns the chosen overload into steps, with the product's transients unrolled to any depth. */
export class Unroller {
  private readonly slots: Slot[] = [];
  private readonly steps: Step[] = [];
  private readonly tokens: Plan['tokens'][number][] = [];
  private certainRefusal?: () => Error;
  private readonly transients: Transients = new Map();

  constructor(
    private readonly blueprint: Blueprint,
    private readonly lookup: Lookup,
    private readonly options: PlanOptions,
    private readonly overrides: readonly Override[],
    private readonly find: (dependency: Dependency) => Provider | undefined,
  ) {}

  /** `unusedValue` is the index of a value that only an initializer in a field could take. */
  unroll({ overload, placement }: Candidate, unusedValue?: number): Plan {
    let arity = placement.length;
    // The caller's values come first, so that a bad package stops creation before it starts.
    const values = overload.parameters.map((parameter, index): Ref | undefined => {
      const at = parameter.kind === 'dependency' ? placement.indexOf(index) : arity++;
      const argument: Ref | undefined = at < 0 ? undefined : { from: 'argument', index: at };
      return parameter.kind === 'package' ? this.package(parameter, argument as Ref) : argument;
    });
    const inputs = values.map((ref, at) => ref ?? this.own(overload.parameters[at] as Dependency));
    const properties = this.blueprint.properties.map((it) => [it.key, this.own(it)] as const);
    const product = this.construct(overload, inputs);
    for (const [key, value] of properties) this.set(product, key, value);
    if (placement.length > 0 || unusedValue !== undefined) {
      const target = initializerCheck(this.blueprint, unusedValue);
      this.step({ kind: 'call', target, inputs: [product] });
    }

    const { blueprint, slots, steps, tokens } = this;
    const { isAsync } = overload;
    const { disposer } = this.options;
    return {
      blueprint,
      arity,
      slots,
      steps,
      tokens,
      product: product.index,
      isAsync,
      disposer,
      refusal: this.certainRefusal,
    };
  }

  private package({ type, optional, place }: Package, argument: Ref): Ref {
    const spec = readPackage(type) as PackageSpec;
    const inputs = [argument];
    const target = (input: unknown): unknown =>
      optional && input === undefined ? input : spec.parse(type, input, place);
    if (!spec.schema) return this.step({ kind: 'call', target, inputs });
    const cause = `${place} is a ${nameOf(type)}, whose ${whyAsync(spec.schema)}`;
    return this.step({ kind: 'await', target, inputs, refusal: this.refusal(cause) });
  }

  /** One of the product's own dependencies. */
  private own(dependency: Dependency): Ref {
    const { place } = dependency;
    const token = resolveToken(dependency.token);
    this.tokens.push({ token, isOwn: true });
    const index = this.overrides.findIndex((it) => it.token === token);
    if (index >= 0) return this.slot({ kind: 'override', index });
    const { given } = this.options;
    if (given?.has(dependency))
      return this.slot({ kind: 'constant', value: given.get(dependency) });
    const provider = this.find(dependency);
    if (!provider) {
      if (mayStayEmpty(dependency)) return this.slot({ kind: 'constant', value: undefined });
      throw unfilled(dependency, this.lookup);
    }
    return provider.isTransient && !this.options.keepsTransient?.(provider)
      ? this.transient(provider, place, this.transients, [])
      : this.provider(provider, place, dependency.token);
  }

  private transient(provider: Provider, place: string, built: Transients, path: Provider[]): Ref {
    const existing = built.get(provider);
    if (existing) return existing;
    if (path.includes(provider)) throw transientCycle([...path, provider], place);

    const { type, factory, name } = provider;
    const nested: Transients = new Map();
    const inputs: Ref[] = [];
    const properties: [string | symbol, Ref][] = [];
    for (const needed of parametersOf(provider)) {
      const found = needed.provider;
      const where = `${type ? placeOf(type, needed.at) : name}, a transient behind ${place},`;
      this.tokens.push({ token: needed.token, isOwn: false });
      const index = this.overrides.findIndex((it) => it.deep && it.token === needed.token);
      if (index < 0 && !found && !needed.optional)
        throw notProvided(needed.token, where, provider.wrapper.host.name);
      const standIn = (it: Provider): unknown => needed.mark?.standInFor(it, provider.wrapper.host);
      let ref: Ref;
      if (index >= 0) ref = this.slot({ kind: 'override', index });
      else if (!found) ref = this.slot({ kind: 'constant', value: undefined });
      else if (isDeferred(needed)) ref = this.slot({ kind: 'constant', value: standIn(found) });
      else if (found.isInquirer) ref = this.slot({ kind: 'constant', value: this.inquirer() });
      else if (found.isTransient) ref = this.transient(found, place, nested, [...path, provider]);
      else ref = this.provider(found, where);
      if (typeof needed.at === 'number') inputs.push(ref);
      else properties.push([needed.at, ref]);
    }

    const refusal = this.refusal(`${place} needs ${name}, an async transient provider`);
    if (isAsyncFunction(factory)) this.certainRefusal ??= refusal;
    let instance = type
      ? this.step({ kind: 'new', target: type, inputs })
      : this.step({ kind: 'await', target: factory as Callable, inputs, refusal });
    const decorate = decoratorOf(provider);
    if (decorate) instance = this.step({ kind: 'call', target: decorate, inputs: [instance] });
    for (const [key, value] of properties) this.set(instance, key, value);
    built.set(provider, instance);
    return instance;
  }

  /** The consumer does not exist yet, so Nest too injects a blank object of its class. */
  private inquirer(): unknown {
    return Object.create(this.blueprint.type.prototype as object);
  }

  private construct({ kind, name, call }: Overload, inputs: Ref[]): Ref {
    const { type } = this.blueprint;
    if (!call) return this.step({ kind: 'new', target: type, inputs });
    if (kind === 'explicit') return this.step({ kind: 'call', target: call, inputs });

    if (isThenable(type.prototype)) throw thenableProduct(nameOf(type));
    // A method that was not picked by name must give what the real constructor would.
    const isNamed = kind === 'named';
    const refusal = isNamed ? undefined : () => badResult(name, 'a promise', nameOf(type));
    const result = this.step({ kind: 'await', target: call, inputs, refusal });
    const check = (product: unknown): unknown => {
      if (isNamed ? isObject(product) : product instanceof type) return product;
      throw badResult(name, kindOf(product), nameOf(type));
    };
    return this.step({ kind: 'call', target: check, inputs: [result] });
  }

  private refusal(cause: string): () => Error {
    const { name } = this.blueprint;
    return () => notSynchronous(cause, name);
  }

  /** REQUEST is the same in every module, so the factory's own serves its transients too. */
  private provider(provider: Provider, place: string, ownToken?: unknown): Ref {
    const token = provider.isRequest ? provider.wrapper.token : resolveToken(ownToken);
    const injectedAt = this.options.injected?.indexOf(token) ?? -1;
    return this.slot({
      kind: 'provider',
      provider,
      place,
      injectedAt,
      isForward: isForwardRef(ownToken),
    });
  }

  private set(instance: Ref, key: string | symbol, value: Ref): void {
    this.step({ kind: 'set', target: key, inputs: [instance, value] });
  }

  private slot(slot: Slot): Ref {
    return { from: 'slot', index: this.slots.push(slot) - 1 };
  }

  private step(step: Step): Ref {
    return { from: 'result', index: this.steps.push(step) - 1 };
  }
}
