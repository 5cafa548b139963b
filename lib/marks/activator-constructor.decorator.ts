import { ActivatorError, nameOf } from '../common/errors.js';
import { isClass, type Callable, type Class } from '../common/objects.js';
import { claimDecorations } from '../nest/hooks/class-metadata.js';
import type { ParameterDecorations } from '../nest/metadata.js';
import type { CheckedPreference } from './arguments.js';

const CONSTRUCTORS = Symbol.for('nestjs-activator:constructors');

export interface ConstructorMark {
  readonly preferred: boolean;
  readonly decorations: ParameterDecorations;
  /** The method as it was written. Other decorators replace it only after all have run. */
  readonly declared: Callable;
}

/**
 * Marks a static method as a further constructor. Its parameters are injected or assisted as a
 * constructor's are.
 *
 * `{ using: 'name' }` picks one by name. Otherwise the `preferred` one wins, or else the one with
 * the most parameters that can all be supplied. A method that is async, or whose run-time values
 * differ from the real constructor's, is reached only through `using`.
 *
 * @example
 * class Channel {
 *   @ActivatorConstructor()
 *   static async open(pool: Pool, @Assisted() name: Assisted<string>) {}
 * }
 * class Channels extends Factory(Channel, { using: 'open' }) {}
 */
export function ActivatorConstructor<const Preferred extends boolean = false>(options?: {
  preferred?: Preferred;
}): <Target extends { prototype: unknown }, Key extends string | symbol>(
  target: Target & ([Preferred] extends [true] ? CheckedPreference<Target, Key> : unknown),
  key: Key,
  descriptor: PropertyDescriptor,
) => void {
  return (target: object, key: string | symbol) => {
    if (!isClass(target) || typeof Reflect.get(target, key) !== 'function') {
      throw new ActivatorError(
        'INVALID_CONSTRUCTOR',
        `@ActivatorConstructor() is on ${nameOf(key)} of ` +
          `${nameOf(isClass(target) ? target : target.constructor)}. Put it on a static method.`,
      );
    }
    const marks = new Map(readConstructorMarks(target));
    marks.set(key, {
      preferred: !!options?.preferred,
      decorations: claimDecorations(target),
      declared: Reflect.get(target, key) as Callable,
    });
    Reflect.defineMetadata(CONSTRUCTORS, marks, target);
  };
}

/** The marked methods of this very class, by name. */
export function readConstructorMarks(type: Class): ReadonlyMap<string | symbol, ConstructorMark> {
  const marks: unknown = Reflect.getOwnMetadata(CONSTRUCTORS, type);
  return (marks as Map<string | symbol, ConstructorMark> | undefined) ?? new Map();
}
