import { ApplicationConfig, ModuleRef, REQUEST } from '@nestjs/core';
import { groupCycles, reachable } from '../common/graph.js';
import { getOrAdd } from '../common/objects.js';
import { dependenciesOf, recordedDependenciesOf } from '../nest/graph.js';
import { SHUTDOWN_HOOKS, type ShutdownHook } from '../nest/hooks/shutdown-hooks.js';
import { instancesWithHook } from '../nest/instances.js';
import type { NestModule } from '../nest/internals.js';
import { Provider } from '../nest/provider.js';

/** What shutdown must do for the products of one factory. */
export interface ShutdownTask {
  /** The factory, through which its consumers are found. */
  readonly provider: Provider | undefined;
  /** What its products inject. */
  readonly dependencies: readonly Provider[];
  /** Its products live until shutdown, so its consumers may use them in their hooks. */
  readonly isLasting: boolean;
  /** Disposes the products so far, before this early hook of a dependency. The factory goes on working. */
  emptyFor(hook: string): Promise<void>;
  /** Disposes the rest, after Nest's last hook. */
  end(): Promise<void>;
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
  /** The dependencies with no shutdown hook of their own, such as a pool from a `useFactory`. */
  private readonly hookless = new Map<NestModule, Node[]>();

  constructor(private readonly tasks: readonly ShutdownTask[]) {
    for (const task of tasks) {
      getOrAdd(this.tasksByFactory, task.provider, (): ShutdownTask[] => []).push(task);
    }
    this.add(tasks);
    this.dependencies = new Set(this.nodes.values());
    for (const node of this.dependencies) {
      const { item } = node;
      if (!(item instanceof Provider) || !this.isClosedByOthers(item)) continue;
      getOrAdd(this.hookless, item.wrapper.host, (): Node[] => []).push(node);
    }
  }

  /** For a module's class: the dependencies with no hooks that it may close. */
  closedByModule({ wrapper }: Provider): Node[] {
    // A middleware has no host.
    const module = wrapper.host as NestModule | undefined;
    return (module && wrapper.token === module.metatype && this.hookless.get(module)) || [];
  }

  /** Whether this hook may close something that products inject. */
  closesDependencyIn(hook: ShutdownHook): boolean {
    const own = [...this.dependencies].map(({ item }) => item instanceof Provider && item.wrapper);
    const ofModules = [...this.hookless.keys()].map((it) => it.providers.get(it.metatype));
    return [...own, ...ofModules].some((it) => it && instancesWithHook(it, hook).length > 0);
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

  private isClosedByOthers(provider: Provider): boolean {
    const { wrapper } = provider;
    const isNests =
      wrapper.token === ModuleRef ||
      wrapper.token === ApplicationConfig ||
      wrapper.host.providers.has(REQUEST);
    if (isNests || this.tasksByFactory.has(provider)) return false;
    const hasHook = SHUTDOWN_HOOKS.some((hook) => instancesWithHook(wrapper, hook).length > 0);
    return !hasHook && wrapper.isDependencyTreeStatic();
  }

  private injectedInto(item: Node['item']): readonly Node['item'][] {
    if (!(item instanceof Provider)) return item.dependencies;
    // Nest may never have looked at the dependencies of a provider that it builds only on demand.
    const { wrapper, isTransient } = item;
    const isBuilt = wrapper.isDependencyTreeStatic() && (!isTransient || !wrapper.host);
    const injected = isBuilt ? recordedDependenciesOf(item) : dependenciesOf(item);
    const tasks = this.tasksByFactory.get(item);
    return tasks ? [...tasks, ...injected] : injected;
  }
}
