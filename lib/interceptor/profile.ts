import type { Design } from '../circuit/design.js';
import type { Group } from '../circuit/group.js';
import { classDefaults } from '../policy/class-defaults.js';
import type { Layer } from '../policy/layer.js';
import { revision } from '../policy/registry.js';
import { stack } from '../policy/stack.js';
import { classOf, peekState, type Class } from './instance-state.js';
import type { Plan } from './plan.js';
import type { Site } from './site.js';

/** The layers that lie under a method's own: one profile for a class, and one for each configured instance. */
export class Profile {
  /** For the circuit that each instance's methods share. */
  sharedDesign: Design | undefined;
  /** The circuit of `scope: 'class'`. Only on a class's profile. */
  classGroup: Group | undefined;
  /** The guarded methods that have been met. Only on a class's profile. */
  guarded: Set<Site> | undefined;
  /** For a circuit that instances share, the latest configured one: it speaks for the class. Only on a class's profile. */
  speakers: WeakMap<Design, Profile> | undefined;
  private instanceLayers: Layer[] = [];
  private plans = new WeakMap<Site, Plan>();
  private revision = revision;

  constructor(readonly type: Class) {}

  get layers(): Layer[] {
    return [...classDefaults(this.type), ...this.instanceLayers];
  }

  configure(layer: Layer): void {
    this.instanceLayers = stack(this.instanceLayers, layer);
    this.plans = new WeakMap();
  }

  planFor(site: Site): Plan {
    if (this.revision !== revision) [this.revision, this.plans] = [revision, new WeakMap()];
    let plan = this.plans.get(site);
    if (plan === undefined) this.plans.set(site, (plan = site.draw(this)));
    return plan;
  }
}

const classProfiles = new WeakMap<Class, Profile>();

export function classProfile(type: Class): Profile {
  let profile = classProfiles.get(type);
  if (profile === undefined) classProfiles.set(type, (profile = new Profile(type)));
  return profile;
}

export function profileOf(owner: object): Profile {
  return peekState(owner)?.profile ?? classProfile(classOf(owner));
}
