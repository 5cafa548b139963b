// Other containers on their fastest path. They build the product from three singletons, and the
// value is assigned afterwards: a child container per value, as their docs show, is far slower.
import { assigning, valueless } from './contenders.js';
import { A, B, C, singletons } from './fixtures.js';
import { awilix, createInjector, inversify, tsyringe } from './rivals/index.js';

const { a, b, c } = singletons;

export const containers = {
  'typed-inject'() {
    const injector = createInjector()
      .provideValue('a', a)
      .provideValue('b', b)
      .provideValue('c', c);
    const types = valueless().map((type) => Object.assign(type, { inject: ['a', 'b', 'c'] }));
    return assigning(types, 'injector.injectClass(Product)', { injector });
  },

  InversifyJS() {
    const container = new inversify.Container({ jitless: false });
    for (const it of [a, b, c]) container.bind(it.constructor).toConstantValue(it);
    const types = valueless();
    for (const type of types) {
      [A, B, C].forEach((token, index) => inversify.inject(token)(type, undefined, index));
      inversify.injectable()(type);
      container.bind(type).toSelf();
    }
    return assigning(types, 'container.get(Product)', { container });
  },

  tsyringe() {
    const { container } = tsyringe;
    for (const it of [a, b, c]) container.registerInstance(it.constructor, it);
    const types = valueless();
    for (const type of types) {
      Reflect.defineMetadata('design:paramtypes', [A, B, C], type);
      tsyringe.injectable()(type);
    }
    return assigning(types, 'container.resolve(Product)', { container });
  },

  Awilix() {
    const container = awilix.createContainer({ injectionMode: awilix.InjectionMode.CLASSIC });
    container.register({ a: awilix.asValue(a), b: awilix.asValue(b), c: awilix.asValue(c) });
    return valueless().flatMap((type, index) => {
      container.register(`product${index}`, awilix.asClass(type));
      return assigning([type], `container.resolve('product${index}')`, { container });
    });
  },
};
