import { expect, it } from '@jest/globals';
import { Inject, Scope, type Type } from '@nestjs/common';
import fc from 'fast-check';
import { Activator, ActivatorModule, Current, InScope } from 'nestjs-activator';
import { compile } from '../../support/app.js';
import { nestVersion } from '../../support/version.js';
import { builds, declareConsumer, declareModules, graphs, type Graph } from './graph.js';
import { sketch } from './sketch.js';
import { tame } from './tame.js';

const numRuns = Number(process.env.GRAPHS ?? 50);

/** Puts `@Current()` on all that a consumer injects. */
function mark(consumer: Type) {
  const tokens = Reflect.getMetadata('self:paramtypes', consumer) ?? [];
  const properties = Reflect.getMetadata('self:properties_metadata', consumer) ?? [];
  for (const { index } of tokens) Current()(consumer, undefined, index);
  for (const { key } of properties) Current()(consumer.prototype, key);
}

/** A consumer that keeps each parameter in a property, and reads all that it has in `read`. */
function declareReader(graph: Graph) {
  const base = declareConsumer(graph);
  const keys = (Reflect.getMetadata('self:properties_metadata', base) ?? []).map(
    (it: any) => it.key,
  );
  class Reader extends base {
    constructor(...args: unknown[]) {
      super(...args);
      Object.assign(this, this.args);
    }
    read() {
      return [...this.args.keys(), ...keys].map((key) => this[key]);
    }
  }
  for (const key of Reflect.getOwnMetadataKeys(base)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, base), Reader);
  }
  return Reader;
}

/** What a reader sees in each of two requests, beside an ordinary provider, and what is built for them. */
async function observe(graph: Graph, isMarked: boolean) {
  const [Reader, Witness] = [declareReader(graph), declareReader(graph)];
  if (isMarked) mark(Reader);
  class Job {
    @Inject(Activator) readonly activator!: Activator;
    @InScope()
    async run(_request: object) {
      const current = this.activator.current();
      const [reader, witness] = [await current.resolve(Reader), await current.resolve(Witness)];
      return [...reader.read(), ...witness.read()];
    }
  }
  if (isMarked) Inject(Reader)(Job.prototype, 'reader');
  const extra = { imports: [ActivatorModule.forFeature()], providers: [Reader, Witness, Job] };
  const app = await compile({ imports: declareModules(graph, extra) });
  const [seen, counts] = [[], []] as unknown[][];
  for (const label of ['request0', 'request1']) {
    builds.length = 0;
    seen.push(...(await app.get(Job).run({ label })));
    counts.push(builds.filter((it) => it !== 'consumer').sort());
  }
  return { seen: sketch(seen), counts };
}

/** A transient token is refused, and so the readers ask for none, by any alias. */
function withoutTransientNeeds(graph: Graph): Graph {
  const mayBeTransient = (token: number): boolean =>
    graph.modules.some(({ providers: { [token]: it } }) => {
      const isAlias = it?.kind === 'alias' && it.needs.some((need) => mayBeTransient(need.token));
      return isAlias || it?.scope === Scope.TRANSIENT;
    });
  return { ...graph, needs: graph.needs.filter(({ token }) => !mayBeTransient(token)) };
}

it(
  `@Current() changes neither what is read nor how often it is built, in ${numRuns} applications`,
  async () => {
    let withBuilds = 0;
    const agrees = async (graph: Graph) => {
      const expected = await observe(graph, false).catch((error: Error) => error);
      if ('message' in expected) {
        expect(expected.message).toMatch(/can't resolve dependencies/);
        await expect(observe(graph, true)).rejects.toThrow(/can't resolve dependencies/);
        return;
      }
      expect(await observe(graph, true)).toEqual(expected);
      if (expected.counts.flat().length > 0) withBuilds++;
    };
    await fc.assert(fc.asyncProperty(graphs.map(tame).map(withoutTransientNeeds), agrees), {
      seed: 25,
      numRuns,
      includeErrorInReport: true,
    });

    if (process.env.GRAPHS) console.log({ withBuilds });
    // Nest 10's graphs have no request-scoped provider.
    expect(withBuilds > 0).toBe(parseInt(nestVersion) > 10);
  },
  30_000 + numRuns * 100,
);
