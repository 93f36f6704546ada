import { forcing } from '../policy/forced.js';
import { inForce, type PolicyInForce } from '../policy/in-force.js';
import { merge, processSettings } from '../policy/merge.js';
import { attemptsOf } from '../policy/settings.js';
import { defaultsOf } from '../resolve/instance-state.js';
import { defaultsFor, membersOf, pickMember, type Member } from './members.js';
import { retriables } from './retriable.js';

/**
 * The method that is asked about. Without a name, that is `owner` itself if `retriable()` made it, and otherwise none.
 */
function findMember(owner: object, method: string | symbol | undefined): Member | undefined {
  const where = 'policyOf()';
  // This also refuses an `owner` that is no object.
  const members = membersOf(owner, where);
  if (method !== undefined) return pickMember(members, method, where, 'our decorators');
  const guarded = retriables.get(owner);
  return guarded && { guarded, runsOnOwner: false };
}

/**
 * The options in force for a class, an instance, a decorated method of either, or a `retriable` function.
 * The result is merged and frozen, with durations in ms.
 */
export function policyOf(classOrInstance: object, method?: string | symbol): PolicyInForce {
  const member = findMember(classOrInstance, method);
  const defaults = member ? defaultsFor(classOrInstance, member) : defaultsOf(classOrInstance);
  const methodLayers = member?.guarded.layers ?? [];
  const merged = merge(processSettings(), [...defaults.layers, ...methodLayers]);
  const functionName = method === undefined ? member?.guarded.name : undefined;
  const name = functionName ?? member?.guarded.labelOn(defaults) ?? defaults.className;
  const settings = member?.guarded.withForced(merged, name) ?? forcing?.over(merged, { name }) ?? merged;
  // A method with only `@CircuitMethod` is attempted once, whatever `attempts` its defaults give.
  const isAttemptedOnce = member?.guarded.retries === false;
  return inForce(settings, isAttemptedOnce ? 1 : attemptsOf(settings));
}
