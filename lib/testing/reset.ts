import { forgetRunningLoads } from '../cache/waits.js';
import { forgetDeadlines } from '../functions/deadline/with-deadline.js';
import { forgetForcedPolicies } from '../functions/on-call/force-policy.js';
import { forgetHealth } from '../functions/on-call/health/health.js';
import { forgetIsolations } from '../functions/on-call/isolate.js';
import { waitingCalls } from '../interceptor/waiting-calls.js';
import { namedBreakers, unclosedBreakers } from '../gates/circuit/group.js';
import { features, seams } from '../gates/admission/seams.js';
import { setProcessLayers } from '../policy/registry.js';
import { hasLimiter } from '../presets/adaptive-limiters.js';
import { undoAll } from './undo.js';

function forgetControls(): void {
  forgetIsolations();
  forgetForcedPolicies();
  forgetHealth();
  waitingCalls.clear();
  features.listsSleepingCalls = false;
}

/**
 * Undoes the other test helpers, `isolate()` and `forcePolicy()`, clears process-wide `configure()`, closes named
 * circuits, and has limits and `health()` forget what they have counted and learnt. Defined policies stay.
 */
export function reset(): void {
  undoAll();
  setProcessLayers([]);
  seams.resets++;
  forgetRunningLoads();
  forgetDeadlines();
  forgetControls();
  // Only in this process: a test's clean-up must not close a circuit for a whole fleet.
  for (const breaker of [...namedBreakers(), ...unclosedBreakers().filter(hasLimiter)])
    breaker.follow({ state: 'closed' });
}
