import { isThenable, rejecting, withCauseFrom, type Create } from '../../common/objects.js';
import { disposeQuietly } from '../../lifetime/disposal.js';
import { initialize } from '../../marks/initialize.js';
import type { AwaitStep, Plan, WithSlots } from '../plan/plan.js';
import { thenableProduct } from '../plan/problems.js';
import { generate, type Registers, type SlowPaths } from './generate.js';
import { fill, type Sources } from './slots.js';

/** The `create` that runs a plan. Code is generated only now, so an unused factory costs little. */
export function toFunction(plan: Plan, sources: Sources, isAsync: boolean): Create {
  const form = isAsync ? 'async' : 'sync';
  plan[form] ??= toCode(plan, isAsync);
  return plan[form](fill(plan, sources));
}

function toCode(plan: Plan, isAsync: boolean): WithSlots {
  const interpreter = new Interpreter(plan, isAsync);
  return generate(plan, isAsync, interpreter) ?? interpreter.withSlots;
}

/**
 * Runs a plan step by step. Generated code does the same faster, and hands over to this when a
 * step returns a promise or an initializer does anything but return quietly.
 */
class Interpreter implements SlowPaths {
  constructor(
    private readonly plan: Plan,
    private readonly isAsync: boolean,
  ) {}

  readonly withSlots: WithSlots = (slots) => {
    const run: Create = (...argument) => this.run({ argument, slot: [...slots], result: [] });
    return this.isAsync ? rejecting(run) : run;
  };

  resume(pending: PromiseLike<unknown>, registers: Registers): Promise<unknown> {
    const { refusal } = this.plan.steps[registers.result.length] as AwaitStep;
    if (refusal && !this.isAsync) throw withCauseFrom(refusal(), pending);
    return Promise.resolve(pending).then((value) => {
      registers.result.push(value);
      return this.run(registers);
    });
  }

  initialize(product: unknown, ...args: unknown[]): unknown {
    const target = product as { [initialize]?: Create };
    if (target[initialize]) this.plan.blueprint.hasInitializer = true;
    return target[initialize]?.(...args);
  }

  finish(product: unknown, outcome: unknown): unknown {
    if (!this.isAsync && !isThenable(outcome)) return product;
    const discard = (error: unknown): Promise<never> => this.discard(product, error);
    const deliver = (): unknown =>
      isThenable(product) ? discard(thenableProduct(this.plan.blueprint.name)) : product;
    return isThenable(outcome) ? Promise.resolve(outcome).then(deliver, discard) : deliver();
  }

  fail(product: unknown, error: unknown): unknown {
    if (this.isAsync) return this.discard(product, error);
    void disposeQuietly(product, this.plan.disposer);
    throw error;
  }

  private async discard(product: unknown, error: unknown): Promise<never> {
    await disposeQuietly(product, this.plan.disposer);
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

    const product = registers.result[this.plan.product];
    let outcome: unknown;
    try {
      outcome = this.initialize(product, ...registers.argument.slice(arity));
    } catch (error) {
      return this.fail(product, error);
    }
    return this.finish(product, outcome);
  }
}
