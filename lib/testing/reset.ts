import { forgetRunningLoads } from '../cache/waits.js';
import { forgetDeadlines } from '../functions/deadline/with-deadline.js';
import { namedBreakers, unclosedBreakers } from '../gates/circuit/group.js';
import { seams } from '../gates/admission/seams.js';
import { setProcessLayers } from '../policy/registry.js';
import { hasLimiter } from '../presets/adaptive-gate.js';
import { undoAll } from './undo.js';

/**
 * Undoes the other test helpers, clears process-wide `configure()`, closes named circuits, and has limits forget what
 * they have counted and learnt. Defined policies stay.
 */
export function reset(): void {
  undoAll();
  setProcessLayers([]);
  seams.resets++;
  forgetRunningLoads();
  forgetDeadlines();
  // Only in this process: a test's clean-up must not close a circuit for a whole fleet.
  for (const breaker of [...namedBreakers(), ...unclosedBreakers().filter(hasLimiter)])
    breaker.follow({ state: 'closed' });
}
