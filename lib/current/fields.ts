import { ActivatorError, logger, nameOf, placeOf } from '../common/errors.js';
import { getOrAdd, isObject, type Class } from '../common/objects.js';
import { addCurrentMark, readCurrentMarks, type CurrentMark } from '../nest/current-marks.js';
import { injectionsInto, isDeferred } from '../nest/graph.js';
import { onBuilt } from '../nest/hooks/on-built.js';
import { replaceInjections } from '../nest/hooks/replace-injection.js';
import type { NestModule, Wrapper } from '../nest/internals.js';
import { isTesting } from '../nest/modules.js';
import type { Provider } from '../nest/provider.js';
import { Field, type Site } from './field.js';
import { classesBehind } from './reach.js';

/** One `@Current()` on a parameter or a property, in any application. */
class Mark implements CurrentMark, Site {
  private readonly fields = new WeakMap<Provider, Field>();
  private readonly warned = new WeakSet<Provider>();

  constructor(
    readonly type: Class,
    readonly at: PropertyKey,
    readonly isOptional: boolean,
  ) {}

  standInFor(provider: Provider, module: NestModule): unknown {
    return this.fieldFor(provider, module).standIn;
  }

  fieldFor(provider: Provider, module: NestModule): Field {
    return getOrAdd(this.fields, provider, () => new Field(this, provider, module));
  }

  /** Outside a test, a singleton may be the wrong provider, as a control plane's DataSource is. */
  warnOfSingleton(provider: Provider, module: NestModule): void {
    if (this.warned.has(provider) || isTesting(module)) return;
    this.warned.add(provider);
    logger.warn(
      `${placeOf(this.type, this.at)} has @Current(), but ${provider.name} of ` +
        `${provider.wrapper.host.name} is not request-scoped, so all requests get the same one. ` +
        `Look for a second provider of it or of what it injects, such as the DataSource of a ` +
        `TypeOrmModule.forRoot() that has no name. Otherwise remove @Current().`,
    );
  }
}

export function markField(type: Class, at: PropertyKey, isOptional: boolean): void {
  addCurrentMark(type, new Mark(type, at, isOptional));
  replaceInjections(type, { replace });
  followInstances(type.prototype as object);
}

/** Has each instance of a class learn its module, and get its getters. */
export function followInstances(prototype: object): void {
  onBuilt(prototype, bindFields);
}

/** Nest sets properties on these objects too, although it has not constructed them. */
const blanks = new WeakSet<object>();
/** The blanks of a transient class are not known. A stand-in that it hides still refuses all use. */
const transients = new WeakSet<Class>();

function replace(consumer: Wrapper, module: NestModule, at: PropertyKey): Wrapper | undefined {
  const type = consumer.metatype as Class;
  if (consumer.isTransient) transients.add(type);
  if (isObject(consumer.instance)) blanks.add(consumer.instance);
  return fieldsOf(type, module).get(at)?.record;
}

function bindFields(instance: object, module: NestModule): void {
  const type = instance.constructor as Class;
  for (const field of fieldsOf(type, module).values()) {
    if (!field.bind(instance) && !blanks.has(instance) && !transients.has(type)) {
      throw field.notKept();
    }
  }
}

type Fields = Map<PropertyKey, Field>;

const byModule = new WeakMap<NestModule, WeakMap<Class, Fields>>();

function fieldsOf(type: Class, module: NestModule): Fields {
  const byClass = getOrAdd(byModule, module, () => new WeakMap<Class, Fields>());
  return getOrAdd(byClass, type, () => readFields(type, module));
}

/** Leaves out a singleton, which is plain injection, and a missing provider, which Nest reports. */
function readFields(type: Class, module: NestModule): Fields {
  const fields: Fields = new Map();
  if (readCurrentMarks(type).length === 0) return fields;
  for (const parameter of injectionsInto(type, module)) {
    const { at, mark, provider } = parameter;
    if (!(mark instanceof Mark) || !provider) continue;
    if (provider.isTransient) throw transientToken(placeOf(type, at), provider);
    if (!isDeferred(parameter)) {
      mark.warnOfSingleton(provider, module);
      continue;
    }
    if (classesBehind(provider).get(type)?.has(module)) throw needsItsReader(type, at, provider);
    fields.set(at, mark.fieldFor(provider, module));
  }
  return fields;
}

function transientToken(place: string, { name }: Provider): ActivatorError {
  return new ActivatorError(
    'INVALID_PROVIDER',
    `${place} has @Current(), but ${name} is transient, so a request has no one instance of it. ` +
      `Give ${name} Scope.REQUEST, or remove @Current().`,
  );
}

/** Nest would refuse such a cycle. Here the provider could wait for itself, in silence. */
function needsItsReader(type: Class, at: PropertyKey, { name }: Provider): ActivatorError {
  return new ActivatorError(
    'CIRCULAR_DEPENDENCY',
    `${placeOf(type, at)} has @Current(), but ${name} itself needs ${nameOf(type)}. Move what ` +
      `${name} needs into a class of its own.`,
  );
}
