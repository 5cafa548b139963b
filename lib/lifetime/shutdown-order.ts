import { getOrAdd } from '../common/objects.js';
import { deferHook, SHUTDOWN_HOOKS, type ShutdownHook } from '../nest/hooks/shutdown-hooks.js';
import { instancesWithHook } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { allWrappers } from '../nest/modules.js';
import { Provider } from '../nest/provider.js';
import { ShutdownGraph, type Node, type ShutdownTask } from './shutdown-graph.js';

export type RunTask = (task: ShutdownTask, signal: unknown) => Promise<unknown>;
type HookCall = (signal: unknown) => Promise<unknown>;

/**
 * Puts the hooks around the tasks in order: consumers, then products, then what those inject. Nest
 * goes by module, and each major in another order. So such a hook first waits for the tasks and the
 * consumers that depend on it, and calls them early if Nest has not come to them.
 *
 * Gives the way to run a task during the last hook, which is its time unless a dependency closes earlier.
 */
export function orderShutdown(module: NestModule, tasks: readonly ShutdownTask[]): RunTask {
  if (tasks.length === 0) return (task) => task.run();
  const graph = new ShutdownGraph(tasks);
  const closesIn = (hook: ShutdownHook): boolean =>
    [...graph.dependencies].some(
      ({ item }) => item instanceof Provider && instancesWithHook(item.wrapper, hook).length > 0,
    );
  const [destroy, before, last] = SHUTDOWN_HOOKS;
  // Where no task is due, the hooks are left in Nest's order.
  for (const hook of [destroy, before].filter(closesIn)) new HookOrder(module, graph, hook);
  const order = new HookOrder(module, graph, last);
  return (task, signal) => {
    // A task that has been added since shutdown began is not in the graph.
    const node = graph.nodeOf(task);
    return node ? order.finish(node, signal) : task.run();
  };
}

/** The order of one of the three hooks. Each node is visited once, so the time is linear. */
class HookOrder {
  private readonly consumers: Set<Node>;
  /** For each consumer, the ways to call its instances' hook early. */
  private readonly earlyCalls = new Map<Node, HookCall[]>();
  private readonly waits = new Map<Node, Promise<unknown>>();
  private readonly finishes = new Map<Node, Promise<unknown>>();

  constructor(
    module: NestModule,
    private readonly graph: ShutdownGraph,
    hook: ShutdownHook,
  ) {
    // One object may be the value of several providers.
    const providers = new Map<object, Provider>();
    for (const wrapper of allWrappers(module)) {
      for (const it of instancesWithHook(wrapper, hook)) {
        if (!providers.has(it)) providers.set(it, Provider.of(wrapper));
      }
    }
    graph.add([...providers.values()]);
    this.consumers = graph.findConsumers();

    for (const [instance, provider] of providers) {
      const node = graph.nodeOf(provider) as Node;
      if (!this.takesPart(node)) continue;
      const call = deferHook(instance, hook, (signal) => this.waitForUsers(node, signal));
      if (call && this.consumers.has(node)) {
        getOrAdd(this.earlyCalls, node, (): HookCall[] => []).push(call);
      }
    }
  }

  /** Calls a consumer's hook or runs a task, after all that depends on it. A cycle goes as one. */
  finish(start: Node, signal: unknown): Promise<unknown> {
    const nodes = start.cycle ?? [start];
    return getOrAdd(this.finishes, nodes[0], async () => {
      for (const node of nodes) {
        for (const call of this.earlyCalls.get(node) ?? []) await call(signal);
      }
      await this.waitForUsers(start, signal);
      for (const { item } of nodes) {
        if (!(item instanceof Provider)) await item.run();
      }
    });
  }

  private waitForUsers(start: Node, signal: unknown): Promise<unknown> | undefined {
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
      await Promise.all(users.map((user) => this.finish(user, signal)));
    });
  }

  private takesPart(node: Node): boolean {
    return this.consumers.has(node) || this.graph.dependencies.has(node);
  }
}
