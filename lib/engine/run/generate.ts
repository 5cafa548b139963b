import { compile, series } from '../../common/compile.js';
import { isThenable } from '../../common/objects.js';
import { initialize } from '../../marks/initialize.js';
import type { Plan, Ref, Step, WithSlots } from '../plan/plan.js';
import type { Blueprint } from '../read/blueprint.js';

/** The values that a step's inputs can refer to. */
export type Registers = Record<Ref['from'], unknown[]>;

/** The rare paths, which generated code leaves to run.ts. */
export interface SlowPaths {
  resume(pending: PromiseLike<unknown>, registers: Registers): unknown;
  initialize(product: unknown, ...args: unknown[]): unknown;
  finish(product: unknown, outcome: unknown): unknown;
  fail(product: unknown, error: unknown): unknown;
}

/** The call of the initializer. V8 does not inline a spread, so its usual arguments are spelt out. */
function initializing(product: string, { hasInitializer, initializerArity }: Blueprint): string {
  if (!hasInitializer) {
    // Passed on as an array, `rest` would have to be made at every call.
    return `${product}[key] === undefined ? undefined : slow.initialize(${product}, ...rest)`;
  }
  const usual = Array.from({ length: initializerArity }, (_, index) => `rest[${index}]`).join();
  return `rest.length === ${initializerArity} ? ${product}[key]?.(${usual}) : ${product}[key]?.(...rest)`;
}

/**
 * Writes a plan out as one function, which must do what `Interpreter.run` does. For a report it
 * comes to `(slots) => (argument0) => new target0(slot0, argument0)`.
 */
export function generate(plan: Plan, isAsync: boolean, slow: SlowPaths): WithSlots | undefined {
  const parameters = [...series('argument', plan.arity), '...rest'].join();
  const product = `result${plan.product}`;
  const line = (step: Step, at: number): string => {
    const { kind, inputs } = step;
    const names = inputs.map(({ from, index }) => from + index);
    const [result, target] = [`result${at}`, `target${at}`];
    if (kind === 'set') {
      const [instance, value] = names;
      return `const ${result} = 0;
        if (${value} !== undefined && ${value} !== null) ${instance}[${target}] = ${value};`;
    }
    const call = `const ${result} = ${kind === 'new' ? 'new ' : ''}${target}(${names.join()});`;
    if (kind !== 'await') return call;
    return `${call}
      if (isThenable(${result})) return slow.resume(${result}, {
        argument: [${parameters}], slot: slots, result: [${series('result', at).join()}] });`;
  };
  const unpack = (_: Step, at: number): string => `const target${at} = steps[${at}].target;`;
  return compile(
    { steps: plan.steps, slow, initialize, isThenable },
    `const key = initialize;
    ${plan.steps.map(unpack).join('')}
    return (slots) => {
      ${plan.slots.map((_, at) => `const slot${at} = slots[${at}];`).join('')}
      return ${isAsync ? 'async ' : ''}(${parameters}) => {
        ${plan.steps.map(line).join('\n')}
        let outcome;
        try { outcome = ${initializing(product, plan.blueprint)}; }
        catch (error) { return slow.fail(${product}, error); }
        return outcome === undefined${isAsync ? ` && !${product}.then` : ''} ? ${product} : slow.finish(${product}, outcome);
      };
    };`,
  );
}
