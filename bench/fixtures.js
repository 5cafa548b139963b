import 'reflect-metadata';
import { Injectable, Module, Scope } from '@nestjs/common';
import { NestFactory, REQUEST } from '@nestjs/core';
import { Assisted, initialize } from 'nestjs-activator';
import { fresh } from './measure.js';

export class A {}
export class B {}
export class C {}

export const singletons = { a: new A(), b: new B(), c: new C() };
export const singletonProviders = Object.values(singletons).map((useValue) => ({
  provide: useValue.constructor,
  useValue,
}));

export const times = (length, make) => Array.from({ length }, (_, index) => make(index));

/** A new class that stores each of its parameters. */
export function declareClass(parameters, members = '') {
  const stores = parameters.map((name) => `this.${name} = ${name};`).join(' ');
  return fresh(`class Product { constructor(${parameters}) { ${stores} } ${members} }`, {
    initialize,
  });
}

/** Does what the compiler does for `@Injectable()`. A `String` parameter becomes `@Assisted()`. */
export function decorate(type, parameterTypes, options) {
  Reflect.defineMetadata('design:paramtypes', parameterTypes, type);
  parameterTypes.forEach((it, index) => it === String && Assisted()(type, undefined, index));
  Injectable(options)(type);
  return type;
}

/** The standard product: three singletons and one run-time value. */
export const declareProduct = () =>
  decorate(declareClass(['a', 'b', 'c', 'value']), [A, B, C, String]);

/** Request-scoped providers, each of which injects the one before it. All keep the request. */
export function declareChain(length) {
  const chain = [decorate(declareClass(['request']), [REQUEST], { scope: Scope.REQUEST })];
  while (chain.length < length) {
    const Link = fresh('class { constructor(previous) { this.request = previous.request; } }');
    chain.push(decorate(Link, [chain.at(-1)], { scope: Scope.REQUEST }));
  }
  return chain;
}

export function declareModule(metadata) {
  class BenchModule {}
  Module(metadata)(BenchModule);
  return BenchModule;
}

export function start({ providers = [], imports = [] }) {
  const root = declareModule({ imports, providers: [...singletonProviders, ...providers] });
  return NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
}
