import { isObject, type Callable } from '../common/objects.js';
import { dependenciesOf, needsRequest } from '../nest/graph.js';
import type { NestModule } from '../nest/internals.js';
import { allModules } from '../nest/modules.js';
import { deferHook, HOOKS, type Hook } from '../nest/hooks/shutdown-hooks.js';
import { Provider } from '../nest/provider.js';

/** The products of one factory, as shutdown sees them. */
export interface Member {
  /** The factory, through which its consumers are found. */
  readonly provider: Provider | undefined;
  /** What its products inject. */
  readonly dependencies: readonly Provider[];
  /** Its products end with their requests, so its consumers' hooks have no bearing on them. */
  readonly isPerRequest: boolean;
  end(): Promise<void>;
}

type Node = Member | Provider;
type Run = Callable<Promise<unknown>>;

/**
 * Puts the hooks around the members in order: consumers, then products, then what those inject.
 * Nest goes by module, and each major in another order. So such a hook first waits for those that
 * depend on it, and calls them early if Nest has not come to them. Other hooks are left alone.
 */
export class ShutdownOrder {
  private readonly uses = new Map<Node, readonly Node[]>();
  private readonly reached = new Map<Node, Set<Node>>();
  private readonly hooks = new Map<object, { node: Provider; runs: Map<Hook, Run | undefined> }>();
  private readonly ends = new Map<Member, Promise<void>>();
  /** The providers that have a hook and depend on a member. */
  private readonly consumers = new Set<Node>();

  constructor(
    home: NestModule,
    private readonly members: readonly Member[],
  ) {
    const providers = allModules(home)
      .flatMap((it) => [
        ...it.providers.values(),
        ...it.controllers.values(),
        ...it.injectables.values(),
      ])
      .map((wrapper) => Provider.of(wrapper));
    const factories = new Set(members.map((it) => it.provider));
    const lasting = members.filter((it) => !it.isPerRequest);
    for (const node of new Set(providers)) {
      const instances = instancesOf(node).filter((it) =>
        HOOKS.some((hook) => Reflect.get(it, hook)),
      );
      // A factory's own hook asks us to end it, so its end cannot wait for that hook.
      if (instances.length === 0 || factories.has(node)) continue;
      if (lasting.some((it) => this.goesBefore(node, it))) this.consumers.add(node);
      else if (!members.some((it) => this.goesBefore(it, node))) continue;
      instances.forEach((instance) => this.defer(node, instance));
    }
  }

  /** Whether a consumer has a hook after `onModuleDestroy`, and may use the products until then. */
  isUsedLater(member: Member): boolean {
    return [...this.hooks.values()].some(
      ({ node, runs }) =>
        HOOKS.slice(1).some((it) => runs.get(it)) && this.goesBefore(node, member),
    );
  }

  /** Ends a member, once those who use it have had this hook. */
  end(member: Member, hook: Hook, signal?: unknown): Promise<void> {
    const end = (): Promise<void> => this.endUsers(member, hook, signal).then(() => member.end());
    // More requests may come in until the server stops, so each hook waits for them afresh.
    if (member.isPerRequest) return member.end();
    if (!this.ends.has(member)) this.ends.set(member, end());
    return this.ends.get(member) as Promise<void>;
  }

  private defer(node: Provider, instance: object): void {
    if (this.hooks.has(instance)) return;
    const run = (hook: Hook): [Hook, Run | undefined] => [
      hook,
      deferHook(instance, hook, (signal) => this.endUsers(node, hook, signal)),
    ];
    this.hooks.set(instance, { node, runs: new Map(HOOKS.map(run)) });
  }

  /** A hook that fails is Nest's to report, when it comes to that hook. */
  private endUsers(used: Node, hook: Hook, signal: unknown): Promise<unknown> {
    const hooks = [...this.hooks.values()].filter(
      ({ node }) => this.consumers.has(node) && this.goesBefore(node, used),
    );
    return Promise.allSettled([
      ...hooks.flatMap(
        ({ runs }) => runs.get(hook)?.(...(hook === HOOKS[0] ? [] : [signal])) ?? [],
      ),
      ...this.members
        .filter((it) => this.goesBefore(it, used))
        .map((it) => this.end(it, hook, signal)),
    ]);
  }

  /** In a `forwardRef` cycle neither goes first, or both would wait for ever. */
  private goesBefore(user: Node, used: Node): boolean {
    return this.reach(user).has(used) && !this.reach(used).has(user);
  }

  private reach(start: Node): Set<Node> {
    let reached = this.reached.get(start);
    if (reached) return reached;
    this.reached.set(start, (reached = new Set([start])));
    for (const node of reached) this.usedBy(node).forEach((it) => reached.add(it));
    return reached;
  }

  private usedBy(node: Node): readonly Node[] {
    if (!(node instanceof Provider)) return node.dependencies;
    if (!this.uses.has(node)) {
      const own = this.members.filter((it) => it.provider === node);
      this.uses.set(node, [...own, ...dependenciesOf(node)]);
    }
    return this.uses.get(node) as Node[];
  }
}

/** The instances that Nest calls hooks on. */
function instancesOf(provider: Provider): object[] {
  const { wrapper } = provider;
  if (!wrapper.host || needsRequest(provider)) return [];
  const hosts = provider.isTransient ? wrapper.getStaticTransientInstances() : [wrapper];
  return hosts.map((host) => host?.instance).filter(isObject);
}
