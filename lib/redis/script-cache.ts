// Redis keeps each script that `EVAL` has run, and `EVALSHA` runs it again by its SHA-1 alone.
import { ignore } from '../checks.js';
import { text } from '../classify/inspect.js';
import type { Client } from './clients.js';

/** By script. Web Crypto answers asynchronously, so a script is sent whole until its SHA-1 is here. */
const hashes = new Map<string, string>();

async function hash(script: string): Promise<void> {
  const digest = await crypto.subtle.digest('SHA-1', new TextEncoder().encode(script));
  const digits = Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, '0'));
  hashes.set(script, digits.join(''));
}

/** What an ACL, or a server that has renamed the command, says in place of running it. */
const NOT_ALLOWED = /evalsha|unknown command/i;

/** One run of a script. */
export interface ScriptRun {
  readonly script: string;
  readonly keys: string[];
  readonly args: string[];
  /** Set once nobody waits for the answer. Later commands may have been sent since, so the script is not sent again. */
  isAbandoned: boolean;
}

/** Sends a script whole the first time, and afterwards by its SHA-1, for as long as Redis takes that. */
export class ScriptCache {
  /** The scripts that Redis has run since the last fault, and so is likely to have. */
  private readonly loaded = new Set<string>();
  /**
   * A proxy or a wrapped client may refuse a command in any words, by closing the connection or by not answering. So
   * the first `EVALSHA` counts as refused until its answer shows otherwise.
   */
  private evalSha: 'untried' | 'works' | 'refused' = 'untried';

  constructor(private readonly client: Client) {}

  async send(run: ScriptRun): Promise<unknown> {
    const { script, keys, args } = run;
    const sha = hashes.get(script);
    const canSendSha = sha !== undefined && this.loaded.has(script) && this.evalSha !== 'refused';
    if (!canSendSha) return this.sendWhole(run);

    const isFirstTry = this.evalSha === 'untried';
    if (isFirstTry) this.evalSha = 'refused';
    try {
      const reply = await this.client.evalSha(sha, keys, args);
      this.evalSha = 'works';
      return reply;
    } catch (error) {
      this.loaded.clear();
      const message = text(error, 'message');
      const isMissing = message.includes('NOSCRIPT');
      const isRefused = isFirstTry || NOT_ALLOWED.test(message);
      // After any other error the script may have run, and a probe's success must not be counted twice.
      if (!isMissing && !isRefused) throw error;
      this.evalSha = isMissing ? 'works' : 'refused';

      if (run.isAbandoned || this.client.status() !== 'ready') throw error;
      return this.sendWhole(run);
    }
  }

  /** For a run that has had no answer in time. Redis may have been replaced, and then has none of the scripts. */
  abandon(run: ScriptRun): void {
    run.isAbandoned = true;
    this.loaded.clear();
  }

  private async sendWhole({ script, keys, args }: ScriptRun): Promise<unknown> {
    // A runtime without SHA-1 goes on sending scripts whole.
    if (!hashes.has(script)) hash(script).catch(ignore);
    const reply = await this.client.eval(script, keys, args);
    this.loaded.add(script);
    return reply;
  }
}
