import { generateLink, type Runtime } from '../generate.js';
import { disposeQuietly } from '../lifetime/dispose.js';
import { initialize } from '../marks/initialize.js';
import { abandon, isThenable, rejecting } from '../values.js';
import type { AwaitStep, Create, Link, Plan, Ref } from './plan.js';

type Registers = Record<Ref['from'], unknown[]>;

interface Product {
  [initialize]?(...args: unknown[]): unknown;
}

const links = { sync: new WeakMap<Plan, Link>(), async: new WeakMap<Plan, Link>() };

/** The function that builds a plan's products. With `isAsync` it always gives a promise. */
export function build(plan: Plan, slots: readonly unknown[], isAsync: boolean): Create {
  const cache = isAsync ? links.async : links.sync;
  let link = cache.get(plan);
  if (!link) cache.set(plan, (link = new Builder(plan, isAsync).link()));
  return link(slots);
}

/** Fails now if synchronous creation is certain to fail later. */
export function assertBuildable(plan: Plan): void {
  if (plan.isAsync) return;
  for (const step of plan.steps) {
    if (step.kind === 'await' && step.isCertain && step.refusal) throw step.refusal();
  }
}

/**
 * Runs a plan step by step. Generated code does the same faster, and hands over to this when a
 * step returns a promise or an initializer does anything but return quietly.
 */
class Builder implements Runtime {
  constructor(
    private readonly plan: Plan,
    private readonly isAsync: boolean,
  ) {}

  link(): Link {
    const interpret: Link = (slots) => {
      const run: Create = (...argument) => this.run({ argument, slot: [...slots], result: [] });
      return this.isAsync ? rejecting(run) : run;
    };
    return generateLink(this.plan, this.isAsync, this) ?? interpret;
  }

  resume(pending: PromiseLike<unknown>, registers: Registers): Promise<unknown> {
    const { refusal } = this.plan.steps[registers.result.length] as AwaitStep;
    if (refusal && !this.isAsync) {
      abandon(pending);
      throw refusal();
    }
    return Promise.resolve(pending).then((value) => {
      registers.result.push(value);
      return this.run(registers);
    });
  }

  finish(product: unknown, outcome: unknown): unknown {
    if (!isThenable(outcome)) return product;
    return Promise.resolve(outcome).then(
      () => product,
      (error: unknown) => discard(product, error),
    );
  }

  fail(product: unknown, error: unknown): unknown {
    if (this.isAsync) return discard(product, error);
    void disposeQuietly(product);
    throw error;
  }

  private run(registers: Registers): unknown {
    const { steps, arity } = this.plan;
    for (const step of steps.slice(registers.result.length)) {
      const inputs = step.inputs.map(({ from, index }) => registers[from][index]);
      let result: unknown;
      if (step.kind === 'new') result = new step.target(...inputs);
      else if (step.kind !== 'set') result = step.target.call(undefined, ...inputs);
      else if (inputs[1] !== undefined && inputs[1] !== null) {
        (inputs[0] as Record<PropertyKey, unknown>)[step.target] = inputs[1];
      }
      if (step.kind === 'await' && isThenable(result)) return this.resume(result, registers);
      registers.result.push(result);
    }

    const product = registers.result[this.plan.product] as Product;
    let outcome: unknown;
    try {
      outcome = product[initialize]?.(...registers.argument.slice(arity));
    } catch (error) {
      return this.fail(product, error);
    }
    return this.finish(product, outcome);
  }
}

async function discard(product: unknown, error: unknown): Promise<never> {
  await disposeQuietly(product);
  throw error;
}
