import { expect, it } from '@jest/globals';
import type { Type } from '@nestjs/common';
import type { TestingModule } from '@nestjs/testing';
import fc from 'fast-check';
import { Activator, ActivatorModule, Factory, type ActivatorScope } from 'nestjs-activator';
import { compile } from '../../support/app.js';
import { declareConsumer, declareModules, graphs, type Graph } from './graph.js';
import { sketch } from './sketch.js';
import { tame } from './tame.js';

const numRuns = Number(process.env.GRAPHS ?? 50);

interface Way {
  providers: Type[];
  /** Gives a consumer. `number` counts the calls. */
  get(app: TestingModule, scope: ActivatorScope, number: number): Promise<unknown>;
}

function ordinaryProviders(graph: Graph): Way {
  const providers = [0, 1, 2, 3].map(() => declareConsumer(graph));
  return {
    providers,
    get: (app, scope, number) => app.resolve(providers[number], scope.contextId),
  };
}

function factory(graph: Graph): Way {
  class Consumers extends Factory(declareConsumer(graph)) {}
  return {
    providers: [Consumers],
    get: async (app, scope) => (await app.resolve(Consumers, scope.contextId)).create(),
  };
}

function activator(graph: Graph): Way {
  const type = declareConsumer(graph);
  return { providers: [], get: (_app, scope) => scope.create(type) };
}

function currentFactory(graph: Graph): Way {
  class Consumers extends Factory(declareConsumer(graph), { context: 'current' }) {}
  return { providers: [Consumers], get: (app, scope) => scope.run(app.get(Consumers).create) };
}

/** Two consumers in each of two requests, and in each an ordinary provider as a witness. */
async function observe(graph: Graph, way: Way, hasWitness = true) {
  const witnesses = hasWitness ? [declareConsumer(graph), declareConsumer(graph)] : [];
  const extra = {
    imports: [ActivatorModule.forFeature()],
    providers: [...way.providers, ...witnesses],
  };
  const app = await compile({ imports: declareModules(graph, extra) });
  const seen = [];
  for (const turn of [0, 1]) {
    const scope = app.get(Activator).createScope({ label: `request${turn}` });
    seen.push(await way.get(app, scope, 2 * turn), await way.get(app, scope, 2 * turn + 1));
    if (hasWitness) seen.push(await app.resolve(witnesses[turn], scope.contextId));
  }
  return sketch(seen);
}

const REFUSAL = /can't resolve dependencies|is not available in/;

it(
  `gives a product what Nest gives a provider, in ${numRuns} applications`,
  async () => {
    const outcomes = { built: 0, refused: 0 };
    const agrees = async (graph: Graph) => {
      const expected = await observe(graph, ordinaryProviders(graph)).catch(
        (error: Error) => error,
      );
      outcomes[Array.isArray(expected) ? 'built' : 'refused']++;
      for (const way of [factory, activator, currentFactory]) {
        if (Array.isArray(expected)) {
          expect({ [way.name]: await observe(graph, way(graph)) }).toEqual({
            [way.name]: expected,
          });
        } else {
          expect(expected.message).toMatch(REFUSAL);
          await expect(observe(graph, way(graph), false)).rejects.toThrow(REFUSAL);
        }
      }
    };
    await fc.assert(fc.asyncProperty(graphs.map(tame), agrees), {
      seed: 2026,
      numRuns,
      includeErrorInReport: true,
    });

    if (process.env.GRAPHS) console.log(outcomes);
    expect(Math.min(outcomes.built, outcomes.refused)).toBeGreaterThan(0);
  },
  30_000 + numRuns * 100,
);
