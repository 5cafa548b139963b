import { isClass, prototypesAbove, type Class } from '../../common/objects.js';
import { readAssisted } from '../../marks/assisted.decorator.js';
import { hasCopiedMetadata } from '../../nest/metadata.js';

/**
 * A class and the classes that it extends, nearest first, as their author wrote them. Decorators
 * replace a class with a proxy, a function or a subclass, whose parameters say nothing. The chain of
 * prototypes leads past the first two, and a copy of the metadata gives the third away.
 */
export function lineageOf(type: Class): Class[] {
  const classes = prototypesOf(type)
    .map((it) => it.constructor)
    .filter(isClass);
  const lineage = [...new Set(classes)].filter((it) => !isWrapper(it));
  return lineage.length > 0 ? lineage : [type];
}

/** The prototypes of a class's instances, nearest first and without Object's. */
export function prototypesOf(type: Class): object[] {
  return prototypesAbove(Object.create(type.prototype as object) as object);
}

function isWrapper(type: Class): boolean {
  const parent: unknown = Object.getPrototypeOf(type);
  if (!isClass(parent)) return false;
  return hasCopiedMetadata(type, parent) || readAssisted(type) === readAssisted(parent);
}
