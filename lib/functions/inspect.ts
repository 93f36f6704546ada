// Looks up what the decorators have put in force.
import { isObject, refuse } from '../checks.js';
import type { CircuitGate } from '../circuit/gate.js';
import type { CircuitGroup } from '../circuit/group.js';
import { ConfigError } from '../errors.js';
import type { Gate } from '../gate/gate.js';
import { warnOnce } from '../observe/safely.js';
import { inForce, type PolicyInForce } from '../policy/in-force.js';
import { merge, processSettings } from '../policy/merge.js';
import { attemptsOf } from '../policy/settings.js';
import { methodsOf } from '../resolve/class-methods.js';
import { classNameOf, isClass } from '../resolve/classes.js';
import { defaultsOfClass } from '../resolve/defaults.js';
import { GuardedMethod, type MethodCircuit } from '../resolve/guarded-method.js';
import { classOf, defaultsOf, peekState } from '../resolve/instance-state.js';
import { circuitLookup } from '../resolve/method-circuit.js';
import { circuitFor, type Circuit } from './circuit.js';
import { retriables } from './retriable.js';

type Key = string | symbol;

/** A decorated method, and whether `owner` is what it is called on: a class is not, for an instance method. */
interface Member {
  readonly guarded: GuardedMethod;
  readonly owned: boolean;
}

function membersOf(owner: unknown, where: string): Map<Key, Member> {
  if (!isObject(owner) && typeof owner !== 'function')
    refuse(owner, 'the first argument', where, 'give a class or an instance');
  const members = (isStatic: boolean) =>
    [...methodsOf(classOf(owner), isStatic)].map(
      ([key, guarded]) => [key, { guarded, owned: isStatic === isClass(owner) }] as const,
    );
  return new Map([...(isClass(owner) ? members(true) : []), ...members(false)]);
}

function pick(members: Map<Key, Member>, method: Key, where: string, needed: string): Member {
  const known = [...members.keys()].map(String).join(', ') || 'there are none';
  return members.get(method) ?? refuse(method, 'method', where, `name one that has ${needed} (${known})`);
}

const defaultsFor = (owner: object, owned: boolean) =>
  owned ? defaultsOf(owner) : defaultsOfClass(classOf(owner));

/** The options in force for a class or an instance, for one of its decorated methods, or for a `retriable` function: merged, frozen, durations in ms. */
export function policyOf(classOrInstance: object, method?: string | symbol): PolicyInForce {
  const members = membersOf(classOrInstance, 'policyOf()');
  const guarded = retriables.get(classOrInstance);
  const member =
    method === undefined
      ? guarded && { guarded, owned: false }
      : pick(members, method, 'policyOf()', 'our decorators');
  const { layers } = defaultsFor(classOrInstance, member?.owned ?? true);
  const settings = merge(processSettings(), [...layers, ...(member?.guarded.layers ?? [])]);
  return inForce(settings, member?.guarded.retries === false ? 1 : attemptsOf(settings));
}

/** From `@CircuitMethod`, or from `adaptivePolicy()`. */
function hasCircuit(owner: object, { guarded, owned }: Member): boolean {
  try {
    return (guarded.circuitLookup ?? defaultsFor(owner, owned).memoize(guarded).circuit) !== undefined;
  } catch {
    return false; // It extends a policy that is not defined yet, which its own calls will report.
  }
}

let plain: GuardedMethod | undefined;

/** A method with nothing but `@CircuitMethod()`, whose circuit is the one that methods share. */
function plainMethod(): GuardedMethod {
  return (plain ??= Object.assign(new GuardedMethod('circuit'), { circuitLookup }));
}

/** Where a method's circuits are, unless that depends on an instance that was not given. */
function locate(
  owner: object,
  { guarded, owned }: Member,
): { group: CircuitGroup; keyed: boolean } | undefined {
  const circuit = defaultsFor(owner, owned).memoize(guarded).circuit as MethodCircuit;
  if (!owned && !circuit.common) return undefined;
  return { group: circuit.groupFor(owner, peekState(owner)), keyed: circuit.isKeyed };
}

/** The circuit that methods share; or, if no method uses that, the only one that they do use. */
function locateUnnamed(owner: object, members: Map<Key, Member>): ReturnType<typeof locate> {
  const used = [...members.values()].flatMap((member) => locate(owner, member) ?? []);
  if (members.size > 0 && used.length === 0) return undefined;
  const [first] = used;
  if (first && used.every(({ group }) => group === first.group)) return first;
  const shared = locate(owner, { guarded: plainMethod(), owned: true });
  if (!first || used.some(({ group }) => group === shared?.group)) return shared;
  return refuse(
    undefined,
    'method',
    'circuitOf()',
    `name one of ${[...members.keys()].map(String).join(', ')}, as their circuits differ`,
  );
}

/**
 * The circuit of an instance, of a `retriable` function, or of a class for static methods and `scope: 'class'`. Name the `method`
 * if it has a circuit of its own, and give the `key` of a keyed one.
 *
 * @example
 * ```ts
 * if (circuitOf(users).state === 'open') showBanner();
 * ```
 */
export function circuitOf(classOrInstance: object, method?: string | symbol, key?: string): Circuit {
  const where = 'circuitOf()';
  const ofFunction = method === undefined && circuitOfFunction(classOrInstance, key);
  if (ofFunction) return ofFunction;
  const withCircuit = new Map(
    [...membersOf(classOrInstance, where)].filter(([, member]) => hasCircuit(classOrInstance, member)),
  );
  const given = method !== undefined && !withCircuit.has(method) && policyThrough(classOrInstance, method);
  if (given) return circuitFor((given as Gate & Pick<CircuitGate, 'breaker'>).breaker);

  const found =
    method === undefined
      ? locateUnnamed(classOrInstance, withCircuit)
      : locate(classOrInstance, pick(withCircuit, method, where, '@CircuitMethod'));
  if (found === undefined) {
    throw new ConfigError(
      `${where}: each ${classNameOf(classOf(classOrInstance))} has its own circuit; pass an instance.`,
    );
  }
  if (found.keyed && typeof key !== 'string')
    refuse(key, 'key', where, 'this circuit is keyed, so pass the key as text');
  if (!found.keyed && key !== undefined)
    refuse(key, 'key', where, 'this circuit has no key option, so leave it out');
  return circuitFor(found.group.breaker(key));
}

const otherFunctions = {};

/** The `Circuit` that a `retriable` function was given, or the one that `adaptivePolicy()` brings it. */
function circuitOfFunction(fn: object, key: string | undefined): Circuit | undefined {
  const guarded = retriables.get(fn);
  const plan = guarded && defaultsOfClass(Object.prototype).memoize(guarded).plan;
  const { through, adaptive } = plan?.settings ?? {};
  const gate = through ? key === undefined && through : plan && adaptive?.gate.ownCircuits.gateAt(plan, key);
  if (gate) return circuitFor((gate as Gate & Pick<CircuitGate, 'breaker'>).breaker);
  if (key !== undefined) return undefined;
  const advice = 'so no call runs through the one that circuitOf() gives';
  if (plan) plan.warnOnce(`has no circuit, ${advice}; give it a Circuit, or adaptivePolicy().`);
  else if (typeof fn === 'function' && !isClass(fn) && membersOf(fn, 'circuitOf()').size === 0)
    warnOnce(
      otherFunctions,
      'A function',
      `that retriable() did not make has no circuit, ${advice}; for a method, pass its instance and its name.`,
    );
  return undefined;
}

/** The `Circuit` that was given to a method's `@Retriable`. */
function policyThrough(owner: object, method: Key) {
  return membersOf(owner, 'circuitOf()')
    .get(method)
    ?.guarded.layers.findLast((layer) => layer.values.through)?.values.through;
}
