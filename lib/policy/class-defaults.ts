import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import type { Layer } from './layer.js';
import { revise } from './registry.js';

const DEFAULTS = Symbol('steadycall.defaults');

const ownDefaults = (type: object) => (getOwnMetadata(DEFAULTS, type) ?? []) as Layer[];

export function addClassDefaults(type: object, layer: Layer): void {
  defineMetadata(DEFAULTS, [...ownDefaults(type), layer], type);
  revise();
}

/** A class and its bases, the most derived first. */
export function lineageOf(type: object): object[] {
  const base = Object.getPrototypeOf(type) as unknown;
  return typeof base === 'function' ? [type, ...lineageOf(base)] : [type];
}

/** What `@RetryDefaults` put on a class and its bases, weakest first. */
export function classDefaults(type: object): Layer[] {
  return lineageOf(type).reverse().flatMap(ownDefaults);
}
