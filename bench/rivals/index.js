import 'reflect-metadata';

export * as awilix from 'awilix';
export * as inversify from 'inversify';
export { LRUCache } from 'lru-cache';
export { default as tsyringe } from 'tsyringe';
export { createInjector } from 'typed-inject';
