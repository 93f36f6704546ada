// Which circuit a `@CircuitMethod` runs through, and whose settings it has.
import { refuse, type AnyFunction } from '../checks.js';
import type { Breaker } from '../circuit/breaker.js';
import { Design, type Claim } from '../circuit/design.js';
import { Group } from '../circuit/group.js';
import { judgeIn } from '../circuit/judge.js';
import type { CircuitValues, Judge } from '../circuit/options.js';
import { namedGroup, refuseUnnamedStore } from '../circuit/registry.js';
import { ConfigError } from '../errors.js';
import { merge, processSettings } from '../policy/merge.js';
import { BUILT_IN, type Settings } from '../policy/settings.js';
import { createState, type InstanceState } from './instance-state.js';
import type { Locator } from './plan.js';
import { classProfile, type Profile } from './profile.js';
import type { Site } from './site.js';

export class Placement implements Locator {
  constructor(
    readonly judge: Judge,
    readonly key: AnyFunction | undefined,
    private readonly design: Design,
    /** Set if all instances share one group. */
    readonly common?: Group,
    /** Set if the method does not share its instance's circuit. */
    private readonly apart?: Site,
  ) {}

  breakerFor(owner: object, state: InstanceState | undefined, args: unknown[]): Breaker {
    const group = this.groupFor(owner, state);
    if (this.key === undefined) return group.breaker();
    const key = this.key.apply(owner, args);
    if (typeof key === 'string') return group.breaker(key);
    return refuse(key, 'the result of key', `circuit ${group.design.name}`, 'return a string');
  }

  groupFor(owner: object, known: InstanceState | undefined): Group {
    const { design, common, apart } = this;
    if (common !== undefined) return common;
    const state = known ?? createState(owner);
    let group = apart === undefined ? state.shared : state.own?.get(apart);
    if (group === undefined) {
      group = new Group(design);
      if (apart) (state.own ??= new Map()).set(apart, group);
      else state.shared = group;
    }
    // New settings leave the state as it is.
    if (group.design !== design) group.design = design;
    return group;
  }
}

/** What one method asks of its circuit, and where that circuit is. */
function wishOf(site: Site, profile: Profile): { place: string; claim: Claim } {
  const { layers } = profile;
  const base = merge(processSettings(), layers);
  const all = merge(base, site.layers);
  const own = merge(BUILT_IN, site.layers).circuit;
  const inherited = merge(BUILT_IN, layers).circuit;
  const { name, scope } = all.circuit;
  // Whoever names a circuit speaks for it; settings from further down only fill the gaps.
  const firm = name === undefined || 'name' in own ? own : { ...inherited, ...own };
  return {
    place: name === undefined ? (scope ?? (bringsOwnCircuit(own) ? 'method' : 'instance')) : `name ${name}`,
    claim: {
      where: site.labelOn(profile.type),
      tiers: [firm, inherited, processSettings().circuit],
      judge: name === undefined ? judgeIn(base.circuit) : undefined,
      listeners: all.circuit.onStateChange,
      log: all,
    },
  };
}

function bringsOwnCircuit(own: CircuitValues): boolean {
  return 'trip' in own || 'resetAfter' in own || 'probes' in own || own.key !== undefined;
}

/** The claims of all the class's methods whose circuit is at `place`. */
function claimsAt(place: string, profile: Profile, sites: Set<Site>): Claim[] {
  return [...sites].flatMap((site) => {
    try {
      const wish = wishOf(site, profile);
      return wish.place === place ? wish.claim : [];
    } catch {
      return []; // It extends a policy that is not defined yet, which its own calls will report.
    }
  });
}

export function place(site: Site, profile: Profile, { circuit, through }: Settings): Placement {
  const { type } = profile;
  const { place, claim } = wishOf(site, profile);
  if (through)
    throw new ConfigError(
      `${claim.where}: it has both @CircuitMethod and a circuit in @Retriable; keep one.`,
    );
  if (circuit.store && circuit.name === undefined) refuseUnnamedStore(claim.where);
  const judge = judgeIn(circuit);
  if (place === 'method')
    return new Placement(
      judge,
      circuit.key,
      new Design(claim.where).join(site, () => [claim]),
      undefined,
      site,
    );

  // Siblings are asked too, so that the settings do not depend on which method is called first.
  const ofClass = classProfile(type);
  const sites = (ofClass.guarded ??= new Set());
  for (const sibling of [site, ...site.siblings.values()]) if (sibling.locate) sites.add(sibling);

  let common = circuit.name === undefined ? undefined : namedGroup(circuit.name);
  if (place === 'class') common = ofClass.classGroup ??= new Group(new Design(type.name));
  const design = common?.design ?? (profile.sharedDesign ??= new Design(type.name));
  const speaker = profile === ofClass ? (ofClass.speakers?.get(design) ?? profile) : profile;
  design.join(type, () => {
    const claims = claimsAt(place, speaker, sites);
    return claims.length > 0 ? claims : claimsAt(place, ofClass, sites);
  });
  if (common) (ofClass.speakers ??= new WeakMap()).set(design, speaker);
  return new Placement(judge, circuit.key, design, common);
}
