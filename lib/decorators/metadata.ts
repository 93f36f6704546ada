// Where the policies of decorated methods are stored.
import { defineMetadata, getOwnMetadata } from 'reflect-metadata/no-conflict';
import { Site } from '../interceptor/site.js';
import type { Class } from '../interceptor/instance-state.js';
import { lineageOf } from '../policy/class-defaults.js';

// Standard decorators are given no class, only its metadata object, and TypeScript makes that only if
// this symbol exists. Babel, esbuild and swc fall back on the same one.
const METADATA = ((Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata'));

const INSTANCE_SITES = Symbol('steadycall.methods');
const STATIC_SITES = Symbol('steadycall.statics');

type Sites = Map<string | symbol, Site>;

/** `holder` is the class or, under standard decorators, its metadata object. */
function sitesOn(holder: object, isStatic: boolean): Sites | undefined {
  return getOwnMetadata(isStatic ? STATIC_SITES : INSTANCE_SITES, holder) as Sites | undefined;
}

/** The record of one method, which all of our decorators on it share. */
export function siteAt(holder: object, isStatic: boolean, key: string | symbol): Site {
  const sites = sitesOn(holder, isStatic) ?? new Map<string | symbol, Site>();
  defineMetadata(isStatic ? STATIC_SITES : INSTANCE_SITES, sites, holder);
  const site = sites.get(key) ?? new Site(String(key), sites);
  sites.set(key, site);
  return site;
}

/** The decorated methods of a class, inherited ones included. */
export function sitesOf(type: Class, isStatic: boolean): Sites {
  const holders = lineageOf(type).flatMap((ancestor) => {
    const metadata = Object.getOwnPropertyDescriptor(ancestor, METADATA)?.value as object | null | undefined;
    return metadata ? [ancestor, metadata] : [ancestor];
  });
  return new Map(holders.reverse().flatMap((holder) => [...(sitesOn(holder, isStatic) ?? [])]));
}
