import * as ownMetadata from 'reflect-metadata/no-conflict';
import { refuse, type AnyFunction } from '../checks.js';
import { observableHintIn, typeOf } from './function-type.js';
import type { GuardedMethod } from './guarded-method.js';

type MetadataApi = Pick<typeof ownMetadata, 'getOwnMetadataKeys' | 'getOwnMetadata' | 'defineMetadata'>;

/** Our copy of reflect-metadata, and the app's global copy if there is one. Version 0.1 may keep a store of its own. */
export function metadataApis(): MetadataApi[] {
  const { getOwnMetadataKeys, getOwnMetadata, defineMetadata } = ownMetadata;
  const ours = { getOwnMetadataKeys, getOwnMetadata, defineMetadata };
  return 'getOwnMetadataKeys' in Reflect ? [ours, Reflect as unknown as MetadataApi] : [ours];
}

/** NestJS keeps routes and guards on the function, so a wrapper without them would drop them unnoticed. */
function imitate(wrapper: AnyFunction, method: AnyFunction): void {
  // Libraries such as async and Fastify tell an async function by what it inherits.
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(method) as object | null);
  for (const key of Reflect.ownKeys(method)) {
    Object.defineProperty(wrapper, key, Object.getOwnPropertyDescriptor(method, key) as PropertyDescriptor);
  }
  for (const api of metadataApis()) {
    for (const key of api.getOwnMetadataKeys(method))
      api.defineMetadata(key, api.getOwnMetadata(key, method), wrapper);
  }
}

/** One of our wrappers. Once another of our wrappers, further out, has taken over, this one only passes calls on. */
export interface Wrapping {
  readonly wrapper: AnyFunction;
  inCharge: boolean;
}

/** The functions that go by the options of their `this`. */
export const configurable = new WeakSet();

/** `boundTo` is the instance of an arrow-function field, which keeps its `this` however it is called. */
export function wrap(guarded: GuardedMethod, method: AnyFunction, where: string, boundTo?: object): Wrapping {
  const type = typeOf(method);
  if (type === 'GeneratorFunction') {
    refuse(method, guarded.name, where, 'a synchronous generator cannot be guarded, so make it async *');
  }
  if (type === 'AsyncGeneratorFunction') guarded.kind = 'stream';
  else if (type === 'AsyncFunction' && guarded.kind === 'plain') guarded.kind = 'async';
  if (type === undefined) guarded.history.observableHint ??= observableHintIn(method);

  const wrapping: Wrapping = {
    inCharge: true,
    wrapper(this: unknown, ...args) {
      return wrapping.inCharge ? guarded.call(method, boundTo ?? this, args) : method.apply(this, args);
    },
  };
  imitate(wrapping.wrapper, method);
  configurable.add(wrapping.wrapper);
  return wrapping;
}
