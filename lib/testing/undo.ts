/** The undo function of every replacement that is in force, for `reset()`. */
const undos = new Set<() => void>();

/**
 * Makes a function with which tests replace something, such as the clock, and which returns an undo function.
 * Replacements stack, and may be undone in any order and more than once. After each change, `install` is given the
 * replacements that are in force, the newest last.
 */
export function replaceable<T>(install: (inForce: T[]) => void): (replacement: T) => () => void {
  const inForce = new Map<() => void, T>();
  return (replacement) => {
    const undo = () => {
      undos.delete(undo);
      inForce.delete(undo);
      install([...inForce.values()]);
    };
    undos.add(undo);
    inForce.set(undo, replacement);
    install([...inForce.values()]);
    return undo;
  };
}

export function undoAll(): void {
  for (const undo of undos) undo();
}
