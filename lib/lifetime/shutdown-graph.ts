import { groupCycles, reachable } from '../common/graph.js';
import { getOrAdd } from '../common/objects.js';
import { dependenciesOf, recordedDependenciesOf } from '../nest/graph.js';
import type { NestModule } from '../nest/internals.js';
import { allModules } from '../nest/modules.js';
import { Provider } from '../nest/provider.js';

/** What shutdown must do for the products of one factory. */
export interface ShutdownTask {
  /** The factory, through which its consumers are found. */
  readonly provider: Provider | undefined;
  /** What its products inject. */
  readonly dependencies: readonly Provider[];
  /** Its products live until shutdown, so its consumers may use them in their hooks. */
  readonly isLasting: boolean;
  /** It may be called again, for each hook that has to wait for it. */
  run(): Promise<void>;
}

export type Node = ShutdownTask | Provider;

/** One node, or all the nodes of a `forwardRef` cycle, where none can wait for the others. */
export interface Group {
  readonly nodes: readonly Node[];
  /** The groups that inject this one directly. */
  readonly users: Set<Group>;
}

interface Connections {
  /** All that injects a factory whose products last until shutdown, directly or not. */
  readonly consumers: Set<Node>;
  /** The group of each task, consumer and dependency. */
  readonly groups: Map<Node, Group>;
}

/** Who injects whom: a consumer its factory, a factory its task, and a task its dependencies. */
export class ShutdownGraph {
  readonly tasks: readonly ShutdownTask[];
  readonly providers: Provider[] = [];
  /** The tasks, and all that their products inject, directly or not. */
  readonly dependencies: Set<Node>;
  private readonly tasksByFactory = new Map<Node | undefined, ShutdownTask[]>();
  private connections?: Connections;

  constructor(module: NestModule, tasks: readonly ShutdownTask[]) {
    this.tasks = [...tasks];
    for (const task of tasks) append(this.tasksByFactory, task.provider, task);
    for (const { providers, controllers, injectables } of allModules(module)) {
      for (const wrappers of [providers, controllers, injectables]) {
        for (const wrapper of wrappers.values()) this.providers.push(Provider.of(wrapper));
      }
    }
    this.dependencies = reachable<Node>(tasks, (node) => this.injectedInto(node));
  }

  /** This is most of the work, and an application with no hook to put in order is spared it. */
  connect(): Connections {
    this.connections ??= this.findConnections();
    return this.connections;
  }

  private findConnections(): Connections {
    const uses = new Map<Node, readonly Node[]>();
    const users = new Map<Node, Node[]>();
    for (const node of new Set([...this.providers, ...this.dependencies])) {
      const injected = this.injectedInto(node);
      uses.set(node, injected);
      for (const it of injected) append(users, it, node);
    }
    const lasting = this.tasks.filter((task) => task.isLasting);
    const consumers = reachable<Node>(lasting, (node) => users.get(node) ?? []);
    const nodes = new Set([...consumers, ...this.dependencies]);
    const among = (edges: Map<Node, readonly Node[]>) => (node: Node) =>
      edges.get(node)?.filter((it) => nodes.has(it)) ?? [];

    const groups = new Map<Node, Group>();
    for (const cycle of groupCycles(nodes, among(uses), among(users))) {
      const group = { nodes: cycle, users: new Set<Group>() };
      for (const node of cycle) groups.set(node, group);
    }
    for (const [node, group] of groups) {
      for (const user of users.get(node) ?? []) {
        const other = groups.get(user);
        if (other && other !== group) group.users.add(other);
      }
    }
    return { consumers, groups };
  }

  private injectedInto(node: Node): readonly Node[] {
    if (!(node instanceof Provider)) return node.dependencies;
    // Nest may never have looked at the dependencies of a provider that it builds only on demand.
    const isBuilt = node.wrapper.isDependencyTreeStatic() && !node.isTransient;
    const injected = isBuilt ? recordedDependenciesOf(node) : dependenciesOf(node);
    const tasks = this.tasksByFactory.get(node);
    return tasks ? [...tasks, ...injected] : injected;
  }
}

function append<Key, Value>(lists: Map<Key, Value[]>, key: Key, value: Value): void {
  getOrAdd(lists, key, (): Value[] => []).push(value);
}
