import type { ContextId } from '@nestjs/core';
import { FactoryCall } from '../nest/call-factory.js';
import { loadDurables } from '../nest/hooks/old-nest/durable-payload.js';
import { optionalHidesErrors } from '../nest/hooks/old-nest/optional-errors.js';
import { hostOf, load } from '../nest/instances.js';
import type { Provider } from '../nest/provider.js';
import { scopedNeedsOf, tokensReadBy } from './reach.js';

/** How one request-scoped provider is built. It serves every request. */
export interface Step {
  readonly provider: Provider;
  /** The steps to finish first. */
  readonly after: readonly Step[];
  /** If one of these has failed, so has this one. Nest would run the failed provider again for each. */
  readonly needs: readonly Provider[];
  readonly call: FactoryCall | undefined;
}

/** It holds `undefined` for a step that is being worked out. */
const steps = new WeakMap<Provider, Step | undefined>();

/** Leaves out a step that would wait for itself: Nest resolves a `forwardRef` cycle as one. */
export function stepsFor(providers: readonly Provider[]): Step[] {
  return providers.flatMap((provider) => {
    if (steps.has(provider)) return steps.get(provider) ?? [];
    steps.set(provider, undefined);
    const after = stepsFor([...new Set([...scopedNeedsOf(provider), ...tokensReadBy(provider)])]);
    const needs = scopedNeedsOf(provider, (it) => !(it.optional && optionalHidesErrors()));
    const step = { provider, after, needs, call: FactoryCall.of(provider) };
    steps.set(provider, step);
    return step;
  });
}

/** Runs the steps of one request or scope, each as soon as it can. It never throws or rejects. */
export class Builds {
  /** Why each provider that has failed did so. */
  failures: Map<Provider, unknown> | undefined;
  private running: Map<Step, Promise<void>> | undefined;
  private hasReachedHandler = false;

  constructor(private readonly context: ContextId) {}

  /** Gives a promise only if there is something to wait for. */
  start(all: readonly Step[], isForHandler: boolean): Promise<unknown> | undefined {
    // What has failed in a middleware or a guard may work now, since the user may be known by now.
    if (!this.hasReachedHandler) this.forgetFailures();
    this.hasReachedHandler ||= isForHandler;
    return this.runAll(all);
  }

  private forgetFailures(): void {
    if (!this.failures) return;
    for (const step of this.running?.keys() ?? []) {
      if (this.failures.has(step.provider)) this.running?.delete(step);
    }
    this.failures = undefined;
  }

  private runAll(all: readonly Step[]): Promise<unknown> | undefined {
    let waits: Promise<void>[] | undefined;
    for (const step of all) {
      const wait = this.runOnce(step);
      if (!wait) continue;
      waits ??= [];
      waits.push(wait);
    }
    return waits && (waits.length === 1 ? waits[0] : Promise.all(waits));
  }

  private runOnce(step: Step): Promise<void> | undefined {
    const { provider } = step;
    if (hostOf(provider, this.context).isResolved || this.failures?.has(provider)) return undefined;
    const known = this.running?.get(step);
    if (known) return known;
    const earlier = this.runAll(step.after);
    const wait = earlier ? earlier.then(() => this.run(step)) : this.run(step);
    if (!wait) return undefined;
    this.running ??= new Map();
    this.running.set(step, wait);
    return wait;
  }

  private run({ provider, needs, call }: Step): Promise<void> | undefined {
    const { context, failures } = this;
    const fail = (error: unknown): undefined => {
      this.failures ??= new Map();
      this.failures.set(provider, error);
    };
    const cause = failures && needs.find((it) => failures.has(it));
    if (cause) return fail(failures.get(cause));
    try {
      if (call?.isPossible(context)) return call.run(context)?.catch(fail);
      return loadWithNest(provider, context).then(() => undefined, fail);
    } catch (error) {
      return fail(error);
    }
  }
}

function loadWithNest(provider: Provider, context: ContextId): Promise<unknown> {
  if (context.payload === undefined) return load(provider, context);
  return loadDurables(provider, context).then(() => load(provider, context));
}
