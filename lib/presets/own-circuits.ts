// The circuits that one `adaptivePolicy()` brings to `retriable` functions and to blocks, which have no class to keep them.
import { CircuitGate } from '../circuit/gate.js';
import { CircuitGroup, keyedBreaker, namedGroup } from '../circuit/group.js';
import { matchersIn } from '../circuit/judge.js';
import {
  BUILT_IN_MECHANICS,
  readCircuitValues,
  type CircuitValues,
  type Matchers,
} from '../circuit/options.js';
import { identityOf } from '../circuit/rule.js';
import { SharedSettings, shortLived } from '../circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { merge, mergeCircuits } from '../policy/merge.js';
import { BUILT_IN, type CircuitUser, type OwnCircuits } from '../policy/settings.js';
import { describeError } from '../text.js';
import { warnIfShortLived } from './short-lived.js';

const WHERE = 'adaptivePolicy()';

/** What one list of settings comes to. */
interface Found {
  readonly given: readonly object[];
  readonly values: CircuitValues;
  readonly matchers: Matchers;
  readonly group: CircuitGroup;
}

function mechanicsOf(values: CircuitValues): unknown[] {
  const { trip, resetAfter, probes, maxKeys, store } = { ...BUILT_IN_MECHANICS, ...values };
  return [identityOf(trip), resetAfter.identity, probes, maxKeys, store];
}

const isSameList = (a: readonly unknown[], b: readonly unknown[]) =>
  a.length === b.length && a.every((item, index) => item === b[index]);

export class PolicyCircuits implements OwnCircuits {
  /** By name, with the settings of their first user. */
  private readonly groups = new Map<string | undefined, { group: CircuitGroup; values: CircuitValues }>();
  /** By the strongest of the settings, since `retry()` makes a new list for each call. */
  private readonly found = new WeakMap<object, Found>();

  constructor(
    private readonly defaults: CircuitValues,
    /** The options that the policy was made with. They are merged at a call, when what they extend is defined. */
    private readonly layer: Layer,
  ) {}

  gateFor(user: CircuitUser, self: unknown, args: unknown[] | undefined): CircuitGate {
    const { values, matchers, group } = this.find(user);
    const { key } = values;
    if (key && args) return new CircuitGate(keyedBreaker(group, key.apply(self, args), WHERE), matchers);
    return new CircuitGate(group.breaker(key && keyOfBlock(user, key, self)), matchers);
  }

  gateAt(user: CircuitUser, key: string | undefined): CircuitGate | undefined {
    const { values, group } = this.find(user);
    return key === undefined || values.key ? new CircuitGate(group.breaker(key)) : undefined;
  }

  private find(user: CircuitUser): Found {
    const given = user.circuitSettings;
    const strongest = given.at(-1) ?? this;
    const known = this.found.get(strongest);
    if (known && isSameList(known.given, given)) return known;

    const own = { ...this.defaults, ...merge(BUILT_IN, [this.layer]).circuit };
    const values = given.map((settings) => read(user, settings)).reduce(mergeCircuits, own);
    const found = { given, values, matchers: matchersIn(values), group: this.groupFor(user, values) };
    this.found.set(strongest, found);
    return found;
  }

  private groupFor(user: CircuitUser, values: CircuitValues): CircuitGroup {
    const { name, onStateChange: listeners } = values;
    const first = this.groups.get(name);
    const group =
      first?.group ??
      (name === undefined ? new CircuitGroup(new SharedSettings(user.label)) : namedGroup(name));
    if (first === undefined) {
      group.settings.declare(WHERE, () => [{ where: WHERE, values: { preset: values }, listeners }]);
      warnIfShortLived(group, 'policy', user.label);
      this.groups.set(name, { group, values });
      return group;
    }
    if (!isSameList(mechanicsOf(first.values), mechanicsOf(values)))
      user.warnOnce(
        `shares the circuit of its ${WHERE}, which already has other settings; make one for each.`,
      );
    if (listeners) {
      shortLived.add(user.target);
      group.settings.declare(user.target, () => [{ where: WHERE, listeners }]);
    }
    return group;
  }
}

// Settings in `extends` are not checked where they are given.
function read(user: CircuitUser, settings: object): CircuitValues {
  try {
    return readCircuitValues(settings, 'extends');
  } catch (error) {
    user.warnOnce(`has circuit settings that are left out: ${describeError(error)}`);
    return {};
  }
}

/** A block has no arguments, but its key may come from elsewhere, such as an async context. */
function keyOfBlock(
  user: CircuitUser,
  key: NonNullable<CircuitValues['key']>,
  self: unknown,
): string | undefined {
  try {
    const result = key.length === 0 ? key.call(self) : undefined;
    if (typeof result === 'string') return result;
  } catch {
    // It wanted arguments after all.
  }
  user.warnOnce('has no arguments for circuit.key, so its calls share one circuit; use retriable().');
  return undefined;
}
