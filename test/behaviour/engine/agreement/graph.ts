import { Global, Inject, Injectable, Module, Optional, Scope, type Type } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import fc from 'fast-check';

// Random applications. A token depends only on higher tokens and a module imports only later
// modules, so there are no cycles. The highest token is REQUEST.

/** The label of each class and `useFactory` that has run. A test that reads this empties it. */
export const builds: string[] = [];

export const TOKENS = 6;
const tokenOf = (index: number) => (index === TOKENS ? REQUEST : `T${index}`);
const rarely = (odds: number) => fc.nat(odds - 1).map((roll) => roll === odds - 1);

const dependencies = (above: number, maxLength: number) =>
  fc.array(
    fc.record({
      token: fc.integer({ min: above + 1, max: TOKENS }),
      optional: rarely(4),
      property: rarely(4),
      /** Kept even if it is required and out of reach. */
      stubborn: rarely(12),
    }),
    { maxLength, size: 'max' },
  );

const provider = (token: number) =>
  fc.record({
    kind: fc.constantFrom('class', 'class', 'factory', 'value', 'alias'),
    scope: fc.constantFrom(
      Scope.DEFAULT,
      Scope.DEFAULT,
      Scope.TRANSIENT,
      Scope.TRANSIENT,
      Scope.REQUEST,
    ),
    exported: rarely(4).map((hidden) => !hidden),
    needs: dependencies(token, 3),
  });

const anyModule = fc.record({
  global: rarely(5),
  links: fc.array(fc.constantFrom('none', 'import', 'reexport'), { minLength: 4, maxLength: 4 }),
  providers: fc.tuple(
    ...Array.from({ length: TOKENS }, (_, token) => fc.option(provider(token), { freq: 2 })),
  ),
});

export const graphs = fc.record({
  modules: fc.array(anyModule, { minLength: 1, maxLength: 4 }),
  home: fc.nat(3),
  needs: dependencies(-1, 5),
});

export type Graph = typeof graphs extends fc.Arbitrary<infer T> ? T : never;
type Needs = Graph['needs'];

function linksOf({ modules }: Graph, from: number, ...kinds: string[]) {
  return [...modules.keys()].filter((to) => to > from && kinds.includes(modules[from].links[to]));
}

/** Drops most needs that cannot be met, so that most applications start. */
function meetable(graph: Graph, at: number, needs: Needs) {
  const { modules } = graph;
  const exports = (from: number, token: number): boolean =>
    !!modules[from].providers[token]?.exported ||
    linksOf(graph, from, 'reexport').some((to) => exports(to, token));
  const globals = [...modules.keys()].filter((it) => modules[it].global && it !== at);
  const imports = [...linksOf(graph, at, 'import', 'reexport'), ...globals];
  const isVisible = (token: number) =>
    token === TOKENS || modules[at].providers[token] || imports.some((it) => exports(it, token));
  return needs.filter(
    (it) => it.optional || isVisible(it.token) || (it.stubborn && needs === graph.needs),
  );
}

function declareClass(label: string, needs: Needs, scope?: Scope): Type {
  const type = class {
    label = label;
    args: unknown[];
    constructor(...args: unknown[]) {
      builds.push(label);
      this.args = Array.from({ length: index }, (_, at) => args[at]);
    }
  };
  Injectable({ scope })(type);
  Reflect.defineMetadata('design:paramtypes', [], type);
  let index = 0;
  needs.forEach(({ token, optional, property }, position) => {
    const site: [any, any, any] = property
      ? [type.prototype, `p${position}`, undefined]
      : [type, undefined, index++];
    Inject(tokenOf(token))(...site);
    if (optional) Optional()(...site);
  });
  return type;
}

function declareProvider(graph: Graph, at: number, token: number): any {
  const { kind, scope, needs: wishes } = graph.modules[at].providers[token]!;
  const [provide, label, needs] = [tokenOf(token), `M${at}.T${token}`, meetable(graph, at, wishes)];
  if (kind === 'class') return { provide, useClass: declareClass(label, needs, scope) };
  if (kind === 'factory') {
    const isAsync = scope === Scope.REQUEST && token % 2 === 0;
    const inject = needs.map(({ token, optional }) => ({ token: tokenOf(token), optional }));
    const useFactory = (...args: unknown[]) => {
      builds.push(label);
      const instance = { label, args: needs.map((_, at) => args[at]) };
      return isAsync ? Promise.resolve(instance) : instance;
    };
    return { provide, scope, inject, useFactory };
  }
  const target = needs.find(({ optional }) => !optional);
  if (kind === 'alias' && target) return { provide, useExisting: tokenOf(target.token) };
  return { provide, useValue: { label } };
}

const homeOf = (graph: Graph) => graph.home % graph.modules.length;

/** A new class with the shape under test. */
export function declareConsumer(graph: Graph): Type {
  return declareClass('consumer', meetable(graph, homeOf(graph), graph.needs));
}

/** The graph's modules, with `extra` added to the one that the consumer lives in. */
export function declareModules(graph: Graph, extra: { providers: any[]; imports?: any[] }) {
  const modules = graph.modules.map((_, at) => ({ [`M${at}`]: class {} })[`M${at}`]);
  graph.modules.forEach(({ global, providers }, at) => {
    const tokens = [...providers.keys()].filter((token) => providers[token]);
    const linked = (...kinds: string[]) => linksOf(graph, at, ...kinds).map((to) => modules[to]);
    const added = at === homeOf(graph) ? extra : { providers: [] };
    if (global) Global()(modules[at]);
    Module({
      imports: [...linked('import', 'reexport'), ...(added.imports ?? [])],
      providers: [...tokens.map((token) => declareProvider(graph, at, token)), ...added.providers],
      exports: [
        ...tokens.filter((it) => providers[it]!.exported).map(tokenOf),
        ...linked('reexport'),
      ],
    })(modules[at]);
  });
  return modules;
}
