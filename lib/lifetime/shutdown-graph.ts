import { groupCycles, reachable } from '../common/graph.js';
import { getOrAdd } from '../common/objects.js';
import { dependenciesOf, recordedDependenciesOf } from '../nest/graph.js';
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

/** A task or a provider, and who injects whom. A factory "injects" its task. */
export class Node {
  readonly uses: Node[] = [];
  readonly users: Node[] = [];
  /** The nodes of the `forwardRef` cycle that it is in, where none can wait for the others. */
  cycle: readonly Node[] | undefined;

  constructor(readonly item: ShutdownTask | Provider) {}
}

/** The tasks, what their products inject, and those of their consumers that have been added. */
export class ShutdownGraph {
  /** The tasks, and all that their products inject, directly or not. */
  readonly dependencies: ReadonlySet<Node>;
  private readonly nodes = new Map<Node['item'], Node>();
  private readonly tasksByFactory = new Map<Provider | undefined, ShutdownTask[]>();

  constructor(private readonly tasks: readonly ShutdownTask[]) {
    for (const task of tasks) {
      getOrAdd(this.tasksByFactory, task.provider, (): ShutdownTask[] => []).push(task);
    }
    this.add(tasks);
    this.dependencies = new Set(this.nodes.values());
  }

  nodeOf(item: Node['item']): Node | undefined {
    return this.nodes.get(item);
  }

  /** Adds these and all that they inject. */
  add(items: readonly Node['item'][]): void {
    const added: Node[] = [];
    const nodeFor = (item: Node['item']): Node =>
      getOrAdd(this.nodes, item, () => {
        const node = new Node(item);
        added.push(node);
        return node;
      });
    items.forEach(nodeFor);
    for (const node of added) {
      for (const item of this.injectedInto(node.item)) {
        const used = nodeFor(item);
        node.uses.push(used);
        used.users.push(node);
      }
    }
    // No earlier node injects a new one, so a cycle lies among the new ones or is known.
    const isNew = new Set(added.filter((node) => node.uses.length > 0 && node.users.length > 0));
    const among = (nodes: Node[]): Node[] => nodes.filter((it) => isNew.has(it));
    const groups = groupCycles(
      isNew,
      (it) => among(it.uses),
      (it) => among(it.users),
    );
    for (const group of groups) {
      for (const node of group) node.cycle = group;
    }
  }

  /** All that injects a factory whose products last until shutdown, directly or not. */
  findConsumers(): Set<Node> {
    const lasting = this.tasks.flatMap((task) => (task.isLasting && this.nodes.get(task)) || []);
    return reachable(lasting, (node) => node.users);
  }

  private injectedInto(item: Node['item']): readonly Node['item'][] {
    if (!(item instanceof Provider)) return item.dependencies;
    // Nest may never have looked at the dependencies of a provider that it builds only on demand.
    const isBuilt = item.wrapper.isDependencyTreeStatic() && !item.isTransient;
    const injected = isBuilt ? recordedDependenciesOf(item) : dependenciesOf(item);
    const tasks = this.tasksByFactory.get(item);
    return tasks ? [...tasks, ...injected] : injected;
  }
}
