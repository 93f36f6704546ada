// The circuits that one `adaptivePolicy()` brings to `retriable` functions and to blocks, such as `retry(fn)`.
// These users have no class or instance to keep a circuit, so the policy keeps it.
import { CircuitGate } from '../gates/circuit/gate.js';
import { CircuitGroup, keyedBreaker, namedGroup } from '../gates/circuit/group.js';
import { matchersIn } from '../gates/circuit/judge.js';
import {
  BUILT_IN_MECHANICS,
  readCircuitValues,
  type CircuitValues,
  type Matchers,
} from '../gates/circuit/options.js';
import { identityOf } from '../gates/circuit/rule.js';
import { SharedSettings, shortLived } from '../gates/circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { merge, mergeCircuits } from '../policy/merge.js';
import { BUILT_IN, type CircuitUser, type OwnCircuits } from '../policy/settings.js';
import { describeError } from '../text.js';
import { warnIfShortLived } from './short-lived.js';

const WHERE = 'adaptivePolicy()';

/** The circuit that one list of settings leads to. */
interface Found {
  /** The circuit settings that a user was given, weakest first. */
  readonly given: readonly object[];
  readonly values: CircuitValues;
  readonly matchers: Matchers;
  readonly group: CircuitGroup;
}

/** The settings on which a circuit's users must agree, in a form that can be compared. */
function mechanicsOf(values: CircuitValues): unknown[] {
  const { trip, resetAfter, probes, maxKeys, store } = { ...BUILT_IN_MECHANICS, ...values };
  return [identityOf(trip), resetAfter.identity, probes, maxKeys, store];
}

const isSameList = (a: readonly unknown[], b: readonly unknown[]) =>
  a.length === b.length && a.every((item, index) => item === b[index]);

export class PolicyCircuits implements OwnCircuits {
  /** The circuits by name, each with the settings of its first user. */
  private readonly groups = new Map<string | undefined, { group: CircuitGroup; values: CircuitValues }>();
  /**
   * A cache. Its key is the strongest settings in a list and not the list, which `retry()` makes anew for each call.
   */
  private readonly found = new WeakMap<object, Found>();

  constructor(
    private readonly defaults: CircuitValues,
    /**
     * The options that the policy was made with. Merging waits for a call, by when the policies that they extend are
     * defined.
     */
    private readonly layer: Layer,
  ) {}

  gateFor(user: CircuitUser, self: unknown, args: unknown[] | undefined): CircuitGate {
    const { values, matchers, group } = this.find(user);
    const { key } = values;
    let breaker;
    if (!key) breaker = group.breaker();
    else if (args) breaker = keyedBreaker(group, key.apply(self, args), WHERE);
    else breaker = group.breaker(keyOfBlock(user, key, self));
    return new CircuitGate(breaker, matchers);
  }

  gateAt(user: CircuitUser, key: string | undefined): CircuitGate | undefined {
    const { values, group } = this.find(user);
    if (key !== undefined && !values.key) return undefined;
    return new CircuitGate(group.breaker(key));
  }

  private find(user: CircuitUser): Found {
    const given = user.circuitSettings;
    const strongest = given.at(-1) ?? this;
    const cached = this.found.get(strongest);
    if (cached && isSameList(cached.given, given)) return cached;

    const ofPolicy = { ...this.defaults, ...merge(BUILT_IN, [this.layer]).circuit };
    const ofUser = given.map((settings) => readOrWarn(user, settings));
    const values = ofUser.reduce(mergeCircuits, ofPolicy);
    const found = { given, values, matchers: matchersIn(values), group: this.groupFor(user, values) };
    this.found.set(strongest, found);
    return found;
  }

  private groupFor(user: CircuitUser, values: CircuitValues): CircuitGroup {
    const existing = this.groups.get(values.name);
    if (existing === undefined) return this.addGroup(user, values);

    const agrees = isSameList(mechanicsOf(existing.values), mechanicsOf(values));
    if (!agrees) {
      user.warnOnce(
        `shares the circuit of its ${WHERE}, which already has other settings; make one for each.`,
      );
    }
    const listeners = values.onStateChange;
    if (listeners) {
      // A program may wrap a function anew for each request.
      shortLived.add(user.target);
      existing.group.settings.declare(user.target, () => [{ where: WHERE, listeners }]);
    }
    return existing.group;
  }

  /** The first user of a circuit decides the circuit's settings. */
  private addGroup(user: CircuitUser, values: CircuitValues): CircuitGroup {
    const { name, onStateChange: listeners } = values;
    const group = name === undefined ? new CircuitGroup(new SharedSettings(user.label)) : namedGroup(name);
    group.settings.declare(WHERE, () => [{ where: WHERE, values: { preset: values }, listeners }]);
    warnIfShortLived(group, 'policy', user.label);
    this.groups.set(name, { group, values });
    return group;
  }
}

// Settings in `extends` were not checked when they were given, and a mistake found this late must not fail the call.
function readOrWarn(user: CircuitUser, settings: object): CircuitValues {
  try {
    return readCircuitValues(settings, 'extends');
  } catch (error) {
    user.warnOnce(`has circuit settings that are left out: ${describeError(error)}`);
    return {};
  }
}

/** A block has no arguments, but a `key` function that takes none may look elsewhere, such as an async context. */
function keyOfBlock(
  user: CircuitUser,
  key: NonNullable<CircuitValues['key']>,
  self: unknown,
): string | undefined {
  try {
    const result = key.length === 0 ? key.call(self) : undefined;
    if (typeof result === 'string') return result;
  } catch {
    // The function needed arguments after all: rest and default parameters do not count in `length`.
  }
  user.warnOnce('has no arguments for circuit.key, so its calls share one circuit; use retriable().');
  return undefined;
}
