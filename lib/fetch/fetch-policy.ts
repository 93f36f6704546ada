// Which plan and which circuit a request gets.
import { refuse } from '../checks.js';
import { isTransient, isTransientResponse } from '../classify/transient.js';
import type { Gate } from '../gates/admission/gate.js';
import { gateIn } from '../gates/admission/option.js';
import { CircuitGate } from '../gates/circuit/gate.js';
import { CircuitGroup, keyedBreaker, namedGroup } from '../gates/circuit/group.js';
import { readCircuitValues, type CircuitValues, type Matchers } from '../gates/circuit/options.js';
import { SharedSettings } from '../gates/circuit/settings.js';
import { refuseUnnamedStore } from '../gates/circuit/store.js';
import { forcing } from '../policy/forced.js';
import { readLayer, type CircuitReader, type Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { Plan, type Target } from '../policy/plan.js';
import { BUILT_IN, type Settings } from '../policy/settings.js';
import { revision } from '../revision.js';
import { KeyMap } from '../util/key-map.js';
import { CircuitUsage, type Usage } from './circuit-usage.js';
import { fingerprintOf } from './credentials.js';
import type { Repeatable } from './repeatable.js';
import { matchersOfResponses, retryOnResponse } from './response-matchers.js';
import { Routes } from './routes.js';

export const WHERE = 'guardedFetch()';

// Fewer than a circuit keeps by default, since a crawl fills them all, and each has its routes.
const MAX_ORIGINS = 1000;

const DEFAULTS = { retryOn: isTransient, retryOnResult: isTransientResponse, cache: null };

const readCircuit: CircuitReader = (value, where) => {
  const through = gateIn(value, 'circuit');
  if (through) return { through };
  return value === null ? { circuit: null, through: null } : { circuit: readCircuitValues(value, where) };
};

/** The keyed circuits of a policy. */
interface Circuits {
  readonly group: CircuitGroup;
  readonly values: CircuitValues & { readonly maxKeys: number };
  readonly matchers: Matchers;
  /** An adaptive limit tells a dead route from a dead origin. A trip rule cannot, so it gets a circuit for each route. */
  readonly isForEachRoute: boolean;
}

/** What a policy comes to, until `configure()` or `definePolicy()` is next called. */
interface Resolved {
  readonly revision: number;
  /** As the user gave them. */
  readonly merged: Settings;
  /** With `retryOn` applied to responses. */
  readonly settings: Settings;
  readonly circuits: Circuits | undefined;
}

/** How one request is to be guarded. */
export interface RequestPlan {
  readonly plan: Plan;
  readonly circuit: Gate | undefined;
  /** Set if the circuit may be forgotten, once its calls have ended. */
  readonly usage?: Usage | undefined;
}

export class FetchPolicy {
  private readonly layers: Layer[];
  private readonly routesByOrigin = new KeyMap<Routes>();
  private readonly warnings = new Set<string>();
  private unnamedGroup: CircuitGroup | undefined = undefined;
  private circuitUsage: CircuitUsage | undefined = undefined;
  private resolved: Resolved | undefined = undefined;

  constructor(policy: unknown) {
    const usersLayer = readLayer(policy, WHERE, readCircuit);
    if (usersLayer.values.cache) refuseCache();
    this.layers = [readLayer(DEFAULTS, WHERE, readCircuit), usersLayer];
  }

  planFor(url: URL, request: Repeatable, overrides: readonly Layer[] | undefined): RequestPlan {
    const resolved = this.resolve();
    const routes = this.routesOf(url, resolved.circuits?.values.maxKeys ?? MAX_ORIGINS);
    const { origin, host } = routes;
    const name = `fetch ${host}`;
    const { merged, settings, circuits } = withForced(resolved, name);
    const route = `${request.method} ${routes.fold(url.pathname)}`;
    const id = `${origin} ${route}`;

    const target: Target = { kind: 'async', retries: true, id, warnings: this.warnings };
    let plan = new Plan(target, settings, name);
    if (overrides) plan = plan.overriddenBy(withRetryOnResponse(overrides, merged));
    if (plan.settings.cache) refuseCache();
    if (!plan.settings.enabled || circuits === undefined) {
      return { plan, circuit: judgingResponses(plan.circuitFor(undefined, [url, request.init])) };
    }

    const { group, values, matchers, isForEachRoute } = circuits;
    const key = values.key
      ? values.key.call(undefined, url, request.init)
      : defaultKey(origin, senderOf(url, request, values), isForEachRoute ? route : '');
    const ownCircuit = new CircuitGate(keyedBreaker(group, key, WHERE), matchers);
    const circuit = plan.circuitFor(undefined, undefined, ownCircuit);
    const usage = plan.settings.adaptive && this.usageOf(circuits).beginCall(key as string, id);
    return { plan, circuit, usage };
  }

  private routesOf(url: URL, maxOrigins: number): Routes {
    const known = this.routesByOrigin.get(`${url.protocol}//${url.host}`);
    if (known) return known;
    const routes = new Routes(url);
    this.routesByOrigin.set(routes.origin, routes, maxOrigins);
    return routes;
  }

  private usageOf({ group, values: { maxKeys } }: Circuits): CircuitUsage {
    const known = this.circuitUsage;
    if (known?.group === group && known.maxKeys === maxKeys) return known;
    this.circuitUsage = new CircuitUsage(group, maxKeys);
    return this.circuitUsage;
  }

  private resolve(): Resolved {
    if (this.resolved?.revision === revision) return this.resolved;
    const merged = merge(processSettings(), this.layers);
    const settings = { ...merged, retryOnResult: retryOnResponse(merged) };
    // As everywhere, the circuit settings of the process switch no circuit on.
    const hasOwnCircuitSettings = Object.keys(merge(BUILT_IN, this.layers).circuit).length > 0;
    const hasKeyedCircuits = !settings.through && (settings.adaptive !== undefined || hasOwnCircuitSettings);
    const circuits = hasKeyedCircuits ? this.circuitsFor(settings) : undefined;
    this.resolved = { revision, merged, settings, circuits };
    return this.resolved;
  }

  private circuitsFor({ adaptive, circuit, label }: Settings): Circuits {
    const adaptiveDefaults = adaptive?.gate.circuitDefaults;
    const values = { maxKeys: MAX_ORIGINS, ...adaptiveDefaults, ...circuit };
    const { name, onStateChange: listeners } = values;
    if (values.store && name === undefined) refuseUnnamedStore(WHERE);
    const group = this.groupNamed(name, label);
    group.settings.declare(WHERE, () => [{ where: WHERE, values: { preset: values }, listeners }]);
    const isForEachRoute = adaptiveDefaults === undefined || values.trip !== adaptiveDefaults.trip;
    return { group, values, matchers: matchersOfResponses(values), isForEachRoute };
  }

  private groupNamed(name: string | undefined, label: string | undefined): CircuitGroup {
    if (name !== undefined) return namedGroup(name);
    this.unnamedGroup ??= new CircuitGroup(new SharedSettings(label ?? 'fetch'));
    return this.unnamedGroup;
  }
}

/** `forcePolicy()` may name one host, so its options are laid on for each request. The circuits stay the same. */
function withForced(resolved: Resolved, name: string): Resolved {
  const merged = forcing?.over(resolved.merged, { name, takesNoCache: true }) ?? resolved.merged;
  if (merged === resolved.merged) return resolved;
  const settings = { ...merged, retryOnResult: retryOnResponse(merged) };
  const unforced = resolved.circuits;
  const circuits = unforced && {
    ...unforced,
    matchers: matchersOfResponses({ ...unforced.values, ...merged.circuit }),
  };
  return { ...resolved, merged, settings, circuits };
}

function refuseCache(): never {
  return refuse({}, 'cache', WHERE, 'a response can be read only once, so cache the method that reads it');
}

function senderOf(url: URL, request: Repeatable, { store }: CircuitValues): string {
  return fingerprintOf(url, request.headers, { isShared: store !== undefined });
}

function defaultKey(origin: string, sender: string, route: string): string {
  return [origin, sender, route].filter((part) => part !== '').join(' ');
}

/** The overrides may have a `retryOn` of their own, which must apply to responses too. */
function withRetryOnResponse(overrides: readonly Layer[], merged: Settings): Layer[] {
  const retryOnResult = retryOnResponse(merge(merged, overrides)) ?? null;
  return [...overrides, { where: WHERE, bases: [], values: { retryOnResult } }];
}

/** A `Circuit` of the user's own would take every response for a success. */
function judgingResponses(gate: Gate | undefined): Gate | undefined {
  return gate instanceof CircuitGate
    ? new CircuitGate(gate.breaker, matchersOfResponses(gate.matchers))
    : gate;
}
