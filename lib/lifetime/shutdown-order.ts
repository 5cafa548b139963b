import { getOrAdd } from '../common/objects.js';
import { deferHook, SHUTDOWN_HOOKS, type ShutdownHook } from '../nest/hooks/shutdown-hooks.js';
import { hookTargetsOf } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { Provider } from '../nest/provider.js';
import { ShutdownGraph, type Group, type Node, type ShutdownTask } from './shutdown-graph.js';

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
  const graph = new ShutdownGraph(module, tasks);
  const hookOrders = SHUTDOWN_HOOKS.map((hook) =>
    needsOrder(graph, hook) ? new HookOrder(graph, hook) : undefined,
  );
  const last = hookOrders.at(-1);
  return (task, signal) => last?.finish(task, signal) ?? task.run();
}

/** Before the last hook, a task is due only if a dependency of its products has that hook. */
function needsOrder(graph: ShutdownGraph, hook: ShutdownHook): boolean {
  const isLast = hook === 'onApplicationShutdown';
  if (isLast && graph.tasks.length > 1) return true;
  const nodes = isLast ? graph.providers : [...graph.dependencies];
  return nodes.some((node) => instancesWith(node, hook).length > 0);
}

/** The order of one of the three hooks. Each node is visited once, so the time is linear. */
class HookOrder {
  /** For each consumer, the ways to call its instances' hook early. */
  private readonly earlyCalls = new Map<Node, HookCall[]>();
  private readonly waits = new Map<Group, Promise<unknown>>();
  private readonly finishes = new Map<Group, Promise<unknown>>();

  constructor(
    private readonly graph: ShutdownGraph,
    hook: ShutdownHook,
  ) {
    const { consumers, groups } = graph.connect();
    const seen = new Set<object>();
    for (const [node, group] of groups) {
      const calls: HookCall[] = [];
      for (const instance of instancesWith(node, hook)) {
        // One object may be the value of several providers.
        if (seen.has(instance)) continue;
        seen.add(instance);
        const call = deferHook(instance, hook, (signal) => this.waitForUsers(group, signal));
        if (call) calls.push(call);
      }
      if (consumers.has(node)) this.earlyCalls.set(node, calls);
    }
  }

  /** Gives nothing for a task that has been added since shutdown began. */
  finish(task: ShutdownTask, signal: unknown): Promise<unknown> | undefined {
    const group = this.graph.connect().groups.get(task);
    return group && this.finishGroup(group, signal);
  }

  private waitForUsers(group: Group, signal: unknown): Promise<unknown> {
    if (group.users.size === 0) return DONE;
    // Starting a tick later keeps a long chain of providers from filling the stack.
    return getOrAdd(this.waits, group, () =>
      DONE.then(() => Promise.all([...group.users].map((it) => this.finishGroup(it, signal)))),
    );
  }

  private finishGroup(group: Group, signal: unknown): Promise<unknown> {
    return getOrAdd(this.finishes, group, async () => {
      await this.waitForUsers(group, signal);
      for (const node of group.nodes) {
        // A hook that fails is Nest's to report, when it comes to that hook.
        for (const call of this.earlyCalls.get(node) ?? [])
          await call(signal).catch(() => undefined);
      }
      for (const node of group.nodes) {
        if (!(node instanceof Provider)) await node.run();
      }
    });
  }
}

const DONE = Promise.resolve();

function instancesWith(node: Node, hook: ShutdownHook): object[] {
  if (!(node instanceof Provider)) return [];
  return hookTargetsOf(node).filter((it) => typeof Reflect.get(it, hook) === 'function');
}
