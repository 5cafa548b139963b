import { getOrAdd } from '../common/objects.js';
import { replaceHook, SHUTDOWN_HOOKS, type ShutdownHook } from '../nest/hooks/shutdown-hooks.js';
import { instancesWithHook } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { allWrappers } from '../nest/modules.js';
import { Provider } from '../nest/provider.js';
import { LastHooks } from './last-hooks.js';
import { ShutdownGraph, type Node, type ShutdownTask } from './shutdown-graph.js';

/** The call from Nest that has made some hooks and tasks due. */
interface Cause {
  readonly signal: unknown;
  /** As in "Redis.onModuleDestroy()", for messages. */
  readonly name: string;
}

/**
 * Closes products after their consumers and before what they inject. Nest goes by module, and each
 * major in another order. So a dependency's early hook first has the factory emptied. Its last hook
 * is put off until Nest has called all the others, since one of those may be what stops a worker.
 */
export class ShutdownOrder {
  private readonly lastHooks: LastHooks;
  private readonly lastOrder?: HookOrder;

  constructor(module: NestModule, tasks: readonly ShutdownTask[], timeoutMs: number) {
    this.lastHooks = new LastHooks(timeoutMs);
    if (tasks.length === 0) return;
    const graph = new ShutdownGraph(tasks);
    const [destroy, before, last] = SHUTDOWN_HOOKS;
    // Where no task is due, the hooks are left in Nest's order.
    for (const hook of [destroy, before]) {
      if (graph.closesDependencyIn(hook)) new HookOrder(module, graph, hook);
    }
    this.lastOrder = new HookOrder(module, graph, last, this.lastHooks);
  }

  /** Ends the factories, and calls the hooks that have been put off. Nest has called its last. */
  async end(tasks: readonly ShutdownTask[], signal: unknown): Promise<void> {
    const cause = { signal, name: 'the end of the application' };
    // A task that has been added since shutdown began is not in the graph.
    const ends = tasks.map((task) => this.lastOrder?.closeTask(task, cause) ?? task.end());
    await this.lastHooks.callPostponed();
    await Promise.all(ends);
    this.lastHooks.throwFailure();
  }
}

/** The order of one of the three hooks. Each node is visited once, so the time is linear. */
class HookOrder {
  private readonly consumers: Set<Node>;
  /** For each consumer, the ways to call its instances' hook before Nest does. */
  private readonly earlyCalls = new Map<Node, ((cause: Cause) => Promise<unknown>)[]>();
  private readonly waits = new Map<Node, Promise<unknown>>();
  private readonly closings = new Map<Node, Promise<unknown>>();

  /** `lastHooks` is given for the last of the three. */
  constructor(
    module: NestModule,
    private readonly graph: ShutdownGraph,
    private readonly hook: ShutdownHook,
    private readonly lastHooks?: LastHooks,
  ) {
    // One object may be the value of several providers.
    const providers = new Map<object, Provider[]>();
    for (const wrapper of allWrappers(module)) {
      for (const it of instancesWithHook(wrapper, hook)) {
        getOrAdd(providers, it, (): Provider[] => []).push(Provider.of(wrapper));
      }
    }
    graph.add([...providers.values()].flat());
    this.consumers = graph.findConsumers();
    for (const [instance, all] of providers) this.takeOver(instance, all);
  }

  closeTask(task: ShutdownTask, cause: Cause): Promise<unknown> | undefined {
    const node = this.graph.nodeOf(task);
    return node && this.close(node, cause);
  }

  /** Makes the hook of one instance wait for all that depends on it. */
  private takeOver(instance: object, providers: Provider[]): void {
    const { graph, hook, lastHooks } = this;
    const nodes = providers.map((it) => graph.nodeOf(it) as Node);
    const consumer = nodes.find((it) => this.consumers.has(it));
    const closes = nodes.filter((it) => graph.dependencies.has(it));
    if (!consumer) closes.push(...providers.flatMap((it) => graph.closedByModule(it)));
    const waitsFor = closes.length > 0 ? closes : nodes.filter((it) => this.consumers.has(it));
    if (waitsFor.length === 0 && !lastHooks) return;

    let result: Promise<unknown> | undefined;
    const run = async (cause: Cause): Promise<unknown> => {
      for (const node of waitsFor) await this.waitForUsers(node, cause);
      return replaced?.callOriginal(cause.signal);
    };
    const runOnce = (cause: Cause): Promise<unknown> => {
      result ??= run(cause);
      return result;
    };
    const replaced = replaceHook(instance, hook, (signal) => {
      const [{ name }] = providers;
      const call = (): Promise<unknown> =>
        runOnce({ signal, name: `${name}.${hook}()` }).finally(replaced?.restore);
      if (!lastHooks) return call();
      return closes.length > 0 ? lastHooks.postpone(call, name) : lastHooks.call(call);
    });
    if (!replaced || !consumer) return;
    // A failure is reported when Nest comes to that hook.
    const callEarly = (cause: Cause): Promise<unknown> => runOnce(cause).catch(() => undefined);
    getOrAdd(this.earlyCalls, consumer, (): (typeof callEarly)[] => []).push(callEarly);
  }

  /** Calls a consumer's hook or runs a task, after all that depends on it. A cycle goes as one. */
  private close(start: Node, cause: Cause): Promise<unknown> {
    const nodes = start.cycle ?? [start];
    return getOrAdd(this.closings, nodes[0], async () => {
      for (const node of nodes) {
        for (const call of this.earlyCalls.get(node) ?? []) await call(cause);
      }
      await this.waitForUsers(start, cause);
      for (const { item } of nodes) {
        if (item instanceof Provider) continue;
        await (this.lastHooks ? item.end() : item.emptyFor(cause.name));
      }
    });
  }

  private waitForUsers(start: Node, cause: Cause): Promise<unknown> | undefined {
    if (start.users.length === 0) return undefined;
    const nodes = start.cycle ?? [start];
    return getOrAdd(this.waits, nodes[0], async () => {
      // Starting a tick later keeps a long chain of providers from filling the stack.
      await Promise.resolve();
      const isOutside = (user: Node): boolean =>
        user !== start && (!user.cycle || user.cycle !== nodes);
      const users = nodes
        .flatMap((it) => it.users)
        .filter((it) => isOutside(it) && this.takesPart(it));
      await Promise.all(users.map((user) => this.close(user, cause)));
    });
  }

  private takesPart(node: Node): boolean {
    return this.consumers.has(node) || this.graph.dependencies.has(node);
  }
}
