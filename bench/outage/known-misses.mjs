// Targets that adaptivePolicy() is known to miss in some scenes of a kind, and how far it may fall short there.
// The targets stand, and every miss is printed. The run fails on a miss that is not here, or is worse than this.
export const KNOWN_MISSES = {};
