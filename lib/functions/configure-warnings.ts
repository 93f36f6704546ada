// The warnings for a `configure(target, policy)` that does not do what it seems to.
import { hiddenIn } from '../checks.js';
import { warn, warnOnce } from '../observe/safely.js';
import { merge, processSettings } from '../policy/merge.js';
import { methodsOf } from '../resolve/class-methods.js';
import { classNameOf, isClass, lineageOf } from '../resolve/classes.js';
import type { Defaults } from '../resolve/defaults.js';
import type { GuardedMethod } from '../resolve/guarded-method.js';
import { classOf } from '../resolve/instance-state.js';
import { configurable } from '../resolve/wrap.js';
import { retriables } from './retriable.js';

/** A program may configure an instance for each request, so only the first instance of each class is looked into. */
const checked = new WeakSet();

/** `methods` are the decorated methods that `defaults` are for. */
export function checkConfigured(owner: object, defaults: Defaults, methods: readonly GuardedMethod[]): void {
  const hasClass = typeof owner !== 'function' && defaults.prototype !== Object.prototype;
  const subject = hasClass ? defaults.prototype : owner;
  if (checked.has(subject)) return;
  checked.add(subject);
  if (methods.length === 0) warnIfUnguarded(owner);
  for (const method of methods) warnIfOverruled(method, defaults);
}

/** The method's first call would give this warning too, but an operator reads the log at start-up. */
function warnIfOverruled(method: GuardedMethod, defaults: Defaults): void {
  let settings;
  try {
    settings = merge(processSettings(), [...defaults.layers, ...method.layers]);
  } catch {
    return; // A policy is not defined yet.
  }
  const label = settings.label ?? method.labelOn(defaults);
  const warnAsMethod = (message: string) => warnOnce(method, label, message);
  settings.operatorOptions?.warnOfOverruled({ target: method, settings, warnOnce: warnAsMethod });
}

function warnIfUnguarded(owner: object): void {
  const warnUnlessGuarded = () => {
    if (!hasGuardedMethod(owner)) warn(`configure() does nothing for ${mistakeWith(owner)}.`);
  };
  const hasDecoratedClass = isClass(owner) && methodsOf(owner.prototype, 'instance').size > 0;
  const isComplete = retriables.has(owner) || (hasDecoratedClass && functionsIn(owner).length === 0);
  // Fields, static decorators and `decorate()` may all come after `configure()`, in the same turn.
  if (isComplete) warnUnlessGuarded();
  else void Promise.resolve().then(warnUnlessGuarded);
}

/** Reads descriptors, so that no getter runs. */
function functionsIn(holder: object): unknown[] {
  const values = Reflect.ownKeys(holder).map((key) => hiddenIn(holder, key));
  return values.filter((value) => typeof value === 'function');
}

/** A member that `retriable()` made goes by its object's options too, as does a method that a mixin has copied. */
function hasGuardedMethod(owner: object): boolean {
  try {
    if (methodsOf(classOf(owner), isClass(owner) ? 'static' : 'instance').size > 0) return true;
    return lineageOf(owner).some((holder) =>
      functionsIn(holder).some((fn) => configurable.has(fn as object)),
    );
  } catch {
    return true; // A Proxy may refuse to show its members.
  }
}

function mistakeWith(owner: object): string {
  const guarded = retriables.get(owner);
  if (guarded) {
    return `the retriable function ${guarded.name}; give the options to retriable() or overrides(), or use forcePolicy()`;
  }
  const name = classNameOf(classOf(owner));
  if (isClass(owner)) {
    return `${name}, which has no decorated static method; give it an instance, or use @RetryDefaults or forcePolicy()`;
  }
  if (typeof owner === 'function') {
    return "a function; give it a method's instance, or use overrides() or forcePolicy()";
  }
  return `this ${name}, which has no guarded method; give its methods @Retriable, or use decorate()`;
}
