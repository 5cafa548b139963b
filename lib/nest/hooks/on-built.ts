import { Inject } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Tag } from '../../common/tag.js';
import type { NestModule } from '../internals.js';
import { moduleOf } from '../modules.js';

const REF = Symbol('ModuleRef');

/** It holds a function, so that a test's diff or snapshot does not print all of Nest's container. */
const homes = new Tag<{ ref: () => ModuleRef }>('home');

/**
 * Has `hear` called for each instance of a class, right after its constructor. This is a hidden
 * `@Inject()` property, so it works for all that Nest or a factory builds. In a preview, and on Nest
 * 10 for a request-scoped class, Nest also sets it on a blank object that it has not constructed.
 */
export function onBuilt(
  prototype: object,
  hear: (instance: object, module: NestModule) => void,
): void {
  if (REF in prototype) return;
  Object.defineProperty(prototype, REF, {
    get(this: object): ModuleRef | undefined {
      return homes.get(this)?.ref();
    },
    set(this: object, ref: unknown) {
      // A test tool gives a mock.
      if (!(ref instanceof ModuleRef)) return;
      homes.set(this, { ref: () => ref });
      hear(this, moduleOf(ref));
    },
  });
  Inject(ModuleRef)(prototype, REF);
}

/** The module that an instance of such a class was built in. There is none after a plain `new`. */
export function homeOf(instance: object | undefined): NestModule | undefined {
  const ref = instance && homes.get(instance)?.ref();
  return ref && moduleOf(ref);
}

/** Makes `copy` count as built where `original` was. */
export function copyHome(original: object, copy: object): void {
  if (REF in original) Reflect.set(copy, REF, original[REF]);
}
