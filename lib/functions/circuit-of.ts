import { refuse } from '../checks.js';
import type { Breaker } from '../gates/circuit/breaker.js';
import type { CircuitGate } from '../gates/circuit/gate.js';
import type { CircuitGroup } from '../gates/circuit/group.js';
import { ConfigError } from '../errors.js';
import type { Gate } from '../gates/admission/gate.js';
import { warnOnce } from '../observe/safely.js';
import { classNameOf, isClass } from '../resolve/classes.js';
import { defaultsOfClass } from '../resolve/defaults.js';
import { GuardedMethod, type MethodCircuit } from '../resolve/guarded-method.js';
import { classOf, peekState } from '../resolve/instance-state.js';
import { circuitLookup } from '../resolve/method-circuit.js';
import { circuitFor, type Circuit } from './circuit.js';
import { unguardedOwners } from './idle-circuit.js';
import { defaultsFor, listNames, membersOf, pickMember, type Member, type Members } from './members.js';
import { retriables } from './retriable.js';

const WHERE = 'circuitOf()';
const UNUSED = 'so no call runs through the one that circuitOf() gives';

/** Where a method's circuit is kept. A keyed circuit has a breaker in the group for each key. */
interface Location {
  readonly group: CircuitGroup;
  readonly isKeyed: boolean;
}

/**
 * The circuit of an instance, of a `retriable` function, or of a class for static methods and `scope: 'class'`. Name
 * the `method` if that method has a circuit of its own, and give the `key` of a keyed circuit.
 *
 * @example
 * ```ts
 * if (circuitOf(users).state === 'open') showBanner();
 * ```
 */
export function circuitOf(classOrInstance: object, method?: string | symbol, key?: string): Circuit {
  const owner = classOrInstance;
  if (method === undefined) {
    const ofFunction = circuitOfFunction(owner, key);
    if (ofFunction) return ofFunction;
  }

  const members = membersOf(owner, WHERE);
  const withCircuit = new Map([...members].filter(([, member]) => hasCircuit(owner, member)));
  if (method === undefined) {
    const breaker = breakerAt(owner, locateShared(owner, withCircuit), key);
    if (withCircuit.size === 0) noteUnguarded(breaker, owner, members);
    else unguardedOwners.delete(breaker);
    return circuitFor(breaker);
  }

  const givenGate = withCircuit.has(method) ? undefined : gateGivenTo(members.get(method));
  if (givenGate) return circuitBehind(givenGate);
  const member = pickMember(withCircuit, method, WHERE, '@CircuitMethod');
  return circuitFor(breakerAt(owner, locate(owner, member), key));
}

function noteUnguarded(breaker: Breaker, owner: object, members: Members): void {
  const name = retriables.get(owner)?.name ?? classNameOf(classOf(owner));
  const isGuardedOtherwise = members.size > 0 || retriables.has(owner);
  // `Resilient` gives a class its `circuit`, for the class's own use.
  unguardedOwners.set(breaker, { name, mayUseCircuit: !isGuardedOtherwise || 'circuit' in classOf(owner) });
}

function breakerAt(owner: object, location: Location | undefined, key: string | undefined): Breaker {
  if (location === undefined) {
    throw new ConfigError(
      `${WHERE}: each ${classNameOf(classOf(owner))} has its own circuit; pass an instance.`,
    );
  }
  const { group, isKeyed } = location;
  if (isKeyed && typeof key !== 'string') {
    refuse(key, 'key', WHERE, 'this circuit is keyed, so pass the key as text');
  }
  if (!isKeyed && key !== undefined) {
    refuse(key, 'key', WHERE, 'this circuit has no key option, so leave it out');
  }
  return group.breaker(key);
}

function circuitBehind(gate: Gate): Circuit {
  return circuitFor((gate as Gate & Pick<CircuitGate, 'breaker'>).breaker);
}

/** The gate of the `Circuit` that was given to a method's `@Retriable`, if any. */
function gateGivenTo(member: Member | undefined): Gate | null | undefined {
  const layer = member?.guarded.layers.findLast(({ values }) => values.through);
  return layer?.values.through;
}

/** Whether a method has a circuit from `@CircuitMethod` or from `adaptivePolicy()`. */
function hasCircuit(owner: object, member: Member): boolean {
  if (member.guarded.circuitLookup) return true;
  try {
    return resolveCircuit(owner, member) !== undefined;
  } catch {
    // The method extends a policy that is not defined yet, which the method's own calls will report.
    return false;
  }
}

function resolveCircuit(owner: object, member: Member): MethodCircuit | undefined {
  return defaultsFor(owner, member).memoize(member.guarded).circuit;
}

/**
 * Finds the circuit of a method that has a circuit. Returns `undefined` if that takes an instance, and `owner` is a
 * class.
 */
function locate(owner: object, member: Member): Location | undefined {
  const circuit = resolveCircuit(owner, member) as MethodCircuit;
  const needsInstance = !member.runsOnOwner && !circuit.common;
  if (needsInstance) return undefined;
  return { group: circuit.groupFor(owner, peekState(owner)), isKeyed: circuit.isKeyed };
}

/**
 * For when no method is named: the only circuit that `members` use, or else the circuit that methods share by default.
 */
function locateShared(owner: object, members: Members): Location | undefined {
  const used = [...members.values()].flatMap((member) => locate(owner, member) ?? []);
  const allNeedInstance = members.size > 0 && used.length === 0;
  if (allNeedInstance) return undefined;
  const [first] = used;
  const isOnlyCircuit = first && used.every(({ group }) => group === first.group);
  if (isOnlyCircuit) return first;

  const shared = locate(owner, { guarded: plainMethod(), runsOnOwner: true });
  const isSharedUsed = used.some(({ group }) => group === shared?.group);
  if (used.length === 0 || isSharedUsed) return shared;
  return refuse(undefined, 'method', WHERE, `name one of ${listNames(members)}, as their circuits differ`);
}

let plain: GuardedMethod | undefined;

/**
 * Stands for a method with nothing but `@CircuitMethod()`, and so leads to the circuit that methods share by default.
 */
function plainMethod(): GuardedMethod {
  if (plain === undefined) {
    plain = new GuardedMethod('circuit');
    plain.circuitLookup = circuitLookup;
  }
  return plain;
}

/**
 * The `Circuit` that a `retriable` function was given, or the circuit that `adaptivePolicy()` brings to the function.
 */
function circuitOfFunction(fn: object, key: string | undefined): Circuit | undefined {
  const guarded = retriables.get(fn);
  if (guarded === undefined) {
    if (key === undefined) warnIfPlainFunction(fn);
    return undefined;
  }

  const { plan } = defaultsOfClass(Object.prototype).memoize(guarded);
  const { through, adaptive } = plan.settings;
  // A `Circuit` that was given has no keys.
  if (through) return key === undefined ? circuitBehind(through) : undefined;
  const gate = adaptive?.gate.ownCircuits.gateAt(plan, key);
  if (gate) return circuitBehind(gate);
  if (key === undefined) plan.warnOnce(`has no circuit, ${UNUSED}; give it a Circuit, or adaptivePolicy().`);
  return undefined;
}

/** Keeps the record of `warnOnce` for all the functions that `retriable()` did not make. */
const plainFunctions = {};

/** A user who passes `instance.method` by mistake would otherwise get an idle circuit without a word. */
function warnIfPlainFunction(fn: object): void {
  const isPlainFunction = typeof fn === 'function' && !isClass(fn) && membersOf(fn, WHERE).size === 0;
  if (!isPlainFunction) return;
  warnOnce(
    plainFunctions,
    'A function',
    `that retriable() did not make has no circuit, ${UNUSED}; for a method, pass its instance and its name.`,
  );
}
