// Which plan and which circuit a request gets.
import { refuse } from '../checks.js';
import { CircuitGate } from '../gates/circuit/gate.js';
import { CircuitGroup, keyedBreaker, namedGroup } from '../gates/circuit/group.js';
import { matchersIn } from '../gates/circuit/judge.js';
import { readCircuitValues, type CircuitValues, type Matchers } from '../gates/circuit/options.js';
import { SharedSettings } from '../gates/circuit/settings.js';
import { refuseUnnamedStore } from '../gates/circuit/store.js';
import { isErrorResponse } from '../classify/diagnose.js';
import { isTransient, isTransientResponse } from '../classify/transient.js';
import type { Gate } from '../gates/admission/gate.js';
import { KeyMap } from '../util/key-map.js';
import { gateIn } from '../gates/admission/option.js';
import { readLayer, type CircuitReader, type Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { Plan } from '../policy/plan.js';
import { BUILT_IN, type Settings } from '../policy/settings.js';
import { revision } from '../revision.js';
import { fingerprintOf } from './credentials.js';
import { HttpError } from './http-error.js';
import type { Repeatable } from './repeatable.js';
import { Routes } from './routes.js';

export const WHERE = 'guardedFetch()';

// Fewer than a circuit keeps by default, since a crawl fills them all, and each has its routes.
const MAX_ORIGINS = 1000;

const readCircuit: CircuitReader = (value, where) => {
  const through = gateIn(value, 'circuit');
  if (through) return { through };
  return value === null ? { circuit: null, through: null } : { circuit: readCircuitValues(value, where) };
};

/** `fetch` throws for no status, so the matchers for errors are shown the error that `fetchOrThrow` would give. */
function asMatcherOfResponses(accepts: (error: unknown) => boolean) {
  const test = (response: unknown) =>
    isErrorResponse(response) &&
    accepts(new HttpError(`Answered ${(response as Response).status}`, { response: response as Response }));
  return { test, given: test };
}

function judgingResponses(settings: Settings): Settings {
  const { retryOn, neverRetryOn, retryOnResult } = settings;
  if (retryOnResult?.given !== isTransientResponse || (retryOn?.given === isTransient && !neverRetryOn))
    return settings;
  const accepts = (error: unknown) => !neverRetryOn?.test(error) && (retryOn?.test ?? isTransient)(error);
  return { ...settings, retryOnResult: asMatcherOfResponses(accepts) };
}

function matchersFor(values: CircuitValues): Matchers {
  const { failOn, ignore, failOnResult } = values;
  const fails = (error: unknown) => !ignore?.test(error) && (failOn?.test ?? isTransient)(error);
  return { ...matchersIn(values), failOnResult: failOnResult ?? asMatcherOfResponses(fails) };
}

interface Circuits {
  readonly group: CircuitGroup;
  readonly values: CircuitValues;
  readonly matchers: Matchers;
  /** An adaptive limit tells a dead route from a dead origin. A trip rule cannot, so it gets a circuit for each route. */
  readonly isForEachRoute: boolean;
}

export class FetchPolicy {
  private readonly layers: Layer[];
  private readonly routes = new KeyMap<Routes>();
  private readonly warnings = new Set<string>();
  private group: CircuitGroup | undefined = undefined;
  private resolved: { revision: number; settings: Settings; circuits: Circuits | undefined } | undefined;

  constructor(policy: unknown) {
    const own = readLayer(policy, WHERE, readCircuit);
    if (own.values.cache) this.refuseCache();
    const defaults = { retryOn: isTransient, retryOnResult: isTransientResponse, cache: null };
    this.layers = [readLayer(defaults, WHERE, readCircuit), own];
  }

  planFor(
    { method, headers }: Repeatable,
    args: readonly [URL, RequestInit],
    overrides: readonly Layer[] | undefined,
  ): { plan: Plan; circuit: Gate | undefined } {
    const { settings, circuits } = this.resolved?.revision === revision ? this.resolved : this.resolve();
    const [url] = args;
    let routes = this.routes.get(`${url.protocol}//${url.host}`);
    if (routes === undefined) {
      routes = new Routes(url);
      this.routes.set(routes.origin, routes, circuits?.values.maxKeys ?? MAX_ORIGINS);
    }
    const { origin, host } = routes;
    const route = `${method} ${routes.fold(url.pathname)}`;

    const target = {
      kind: 'async' as const,
      retries: true,
      id: `${origin} ${route}`,
      warnings: this.warnings,
    };
    let plan = new Plan(target, settings, `fetch ${host}`);
    if (overrides) plan = plan.overriddenBy(overrides);
    if (plan.settings.cache) this.refuseCache();
    if (!plan.settings.enabled || circuits === undefined) {
      return { plan, circuit: judgingGate(plan.circuitFor(undefined, [...args])) };
    }

    const { group, values, matchers, isForEachRoute } = circuits;
    const sender = () => fingerprintOf(url, headers, values.store !== undefined);
    const key = values.key
      ? values.key.call(undefined, ...args)
      : [origin, sender(), isForEachRoute && route].filter(Boolean).join(' ');
    const circuit = new CircuitGate(keyedBreaker(group, key, WHERE), matchers);
    return { plan, circuit };
  }

  private resolve() {
    const settings = judgingResponses(merge(processSettings(), this.layers));
    // As everywhere, the circuit settings of the process switch no circuit on.
    const hasOwn = Object.keys(merge(BUILT_IN, this.layers).circuit).length > 0;
    const circuits =
      !settings.through && (settings.adaptive ?? hasOwn) ? this.circuitsFor(settings) : undefined;
    return (this.resolved = { revision, settings, circuits });
  }

  private circuitsFor({ adaptive, circuit, label }: Settings): Circuits {
    const defaults = adaptive?.gate.circuitDefaults;
    const values = { maxKeys: MAX_ORIGINS, ...defaults, ...circuit };
    const { name, onStateChange: listeners } = values;
    if (values.store && name === undefined) refuseUnnamedStore(WHERE);
    const group =
      name === undefined
        ? (this.group ??= new CircuitGroup(new SharedSettings(label ?? 'fetch')))
        : namedGroup(name);
    group.settings.declare(WHERE, () => [{ where: WHERE, values: { preset: values }, listeners }]);
    return {
      group,
      values,
      matchers: matchersFor(values),
      isForEachRoute: !defaults || values.trip !== defaults.trip,
    };
  }

  private refuseCache(): never {
    return refuse({}, 'cache', WHERE, 'a response can be read only once, so cache the method that reads it');
  }
}

/** A `Circuit` of the user's own would take every response for a success. */
function judgingGate(gate: Gate | undefined): Gate | undefined {
  return gate instanceof CircuitGate ? new CircuitGate(gate.breaker, matchersFor(gate.matchers)) : gate;
}
