// Text that is the same for the same checked options. Functions, signals and the like count by their identity.
import { hiddenIn, isObject } from '../checks.js';
import type { Layer } from './layer.js';

const numbersByObject = new WeakMap<object, number>();
let objectsNumbered = 0;

function identify(object: object): string {
  let number = numbersByObject.get(object);
  if (number === undefined) {
    objectsNumbered++;
    number = objectsNumbered;
    numbersByObject.set(object, number);
  }
  return `#${number}`;
}

type Describe = (value: unknown) => string;

function describePlain(value: unknown, describeItem: Describe = describePlain): string {
  if (Array.isArray(value)) return `[${value.map((item) => describeItem(item)).join(', ')}]`;
  if (typeof value === 'string') return JSON.stringify(value);
  return Object(value) === value ? identify(value as object) : String(value);
}

/** The order in which the fields were written does not count. */
function describeFields(fields: object, describe: Describe): string {
  const described = Object.entries(fields).map(([key, value]) => `${key}: ${describe(value)}`);
  return `{ ${described.sort().join(', ')} }`;
}

/** A RegExp or a pattern is written anew wherever it is used, so these count by their contents. */
function describeMatcher(matcher: unknown): string {
  if (matcher instanceof RegExp) return String(matcher);
  const isPattern = isObject(matcher) && Object.getPrototypeOf(matcher) === Object.prototype;
  return isPattern ? describeFields(matcher, describeMatcher) : describePlain(matcher, describeMatcher);
}

/** Filters, schedules and gates are made anew for each layer, and remember what they were made from. */
export function describeSetting(setting: unknown): string {
  if (!isObject(setting) || Array.isArray(setting)) return describePlain(setting);
  const given = hiddenIn(setting, 'given');
  if ('test' in setting) return describeMatcher(given);
  // A list of waits also sets the number of attempts, so it differs from a single wait with the same `identity`.
  return describePlain(Array.isArray(given) ? given : (setting.identity ?? given));
}

export function describeLayer({ bases, values }: Layer): string {
  const own = describeFields(values, describeSetting);
  if (bases.length === 0) return own;
  const extended = bases.map((base) =>
    typeof base === 'string' ? describePlain(base) : describeLayer(base),
  );
  return `${own} extends [${extended.join(', ')}]`;
}
