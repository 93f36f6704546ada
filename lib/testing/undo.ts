const undos = new Set<() => void>();

/**
 * Something that tests can replace. Replacements stack, and may be undone in any order and more than
 * once. `install` is given those in force, the newest last.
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
    install([...inForce.set(undo, replacement).values()]);
    return undo;
  };
}

export function undoAll(): void {
  for (const undo of undos) undo();
}
