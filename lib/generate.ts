import { initialize } from './marks/initialize.js';
import type { Link, Plan, Ref, Step } from './plan/plan.js';
import { isRecord, isThenable } from './values.js';

// All generated code. V8 learns types per function, so code that all classes share stays several
// times slower than a hand-written `new`, while one small function per class matches it.
// The text holds positions only: classes, keys and values reach it as arguments.

/** The rare paths, which generated code leaves to plan/build.ts. */
export interface Runtime {
  resume(pending: PromiseLike<unknown>, registers: Record<Ref['from'], unknown[]>): unknown;
  finish(product: unknown, outcome: unknown): unknown;
  fail(product: unknown, error: unknown): unknown;
}

let serial = 0;

/** Gives undefined under `--disallow-code-generation-from-strings`. */
function evaluate<T>(scope: Record<string, unknown>, body: string): T | undefined {
  // Equal texts would share what V8 has learned, hence the number.
  const text = `'use strict'; // nestjs-activator ${serial++}\n${body}`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    const outer = new Function(...Object.keys(scope), text) as (...args: unknown[]) => T;
    return outer(...Object.values(scope));
  } catch (error) {
    if ((error as Error).name === 'EvalError') return undefined;
    throw error;
  }
}

const series = (prefix: string, length: number): string[] =>
  Array.from({ length }, (_, index) => prefix + index);

/** V8 does not inline a call with a spread, so the usual number of arguments is spelt out. */
function initializing(product: string, arity: number): string {
  const usual = Array.from({ length: arity }, (_, index) => `rest[${index}]`).join();
  return `rest.length === ${arity} ? ${product}[key]?.(${usual}) : ${product}[key]?.(...rest)`;
}

/** Unrolls a plan. It must do what `Builder.run` does. */
export function generateLink(plan: Plan, isAsync: boolean, runtime: Runtime): Link | undefined {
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
    if (kind === 'call' && step.shortcut) {
      const [input] = names;
      return `const ${result} = isRecord(${input}) && !(${input} instanceof shortcut${at})
        ? new shortcut${at}(${input}) : ${target}(${input});`;
    }
    const call = `const ${result} = ${kind === 'new' ? 'new ' : ''}${target}(${names.join()});`;
    if (kind !== 'await') return call;
    return `${call}
      if (isThenable(${result})) return runtime.resume(${result}, {
        argument: [${parameters}], slot: slots, result: [${series('result', at).join()}] });`;
  };
  const unpack = (_: Step, at: number): string =>
    `const { target: target${at}, shortcut: shortcut${at} } = steps[${at}];`;
  return evaluate(
    { steps: plan.steps, runtime, initialize, isRecord, isThenable },
    `const key = initialize;
    ${plan.steps.map(unpack).join('')}
    return (slots) => {
      ${plan.slots.map((_, at) => `const slot${at} = slots[${at}];`).join('')}
      return ${isAsync ? 'async ' : ''}(${parameters}) => {
        ${plan.steps.map(line).join('\n')}
        let outcome;
        try { outcome = ${initializing(product, plan.initializerArity)}; }
        catch (error) { return runtime.fail(${product}, error); }
        return outcome === undefined ? ${product} : runtime.finish(${product}, outcome);
      };
    };`,
  );
}

type Fields = Record<string, unknown>;
type Copier = (target: object, source: object) => void;

/** Keys that the target has from its prototype stay as they are: methods, getters, `__proto__`. */
function copyFields(target: object, source: object): void {
  for (const key of Object.keys(source)) {
    if (!(key in target)) (target as Fields)[key] = (source as Fields)[key];
  }
}

/** `copyFields` for one package class, with a store of its own for each of the first keys. */
export function generateCopier(): Copier {
  const store = 'if (!(key in target)) target[key] = source[key]; break;';
  const cases = series('case ', 8).map((label) => `${label}: ${store}`);
  const copier = evaluate<Copier>(
    {},
    `return (target, source) => {
      let position = 0;
      for (const key in source) {
        if (!Object.prototype.hasOwnProperty.call(source, key)) continue;
        switch (position++) { ${cases.join('\n')} default: ${store} }
      }
    };`,
  );
  return copier ?? copyFields;
}
