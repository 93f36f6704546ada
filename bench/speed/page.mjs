// Puts a run's figures into docs/performance.md. Each part stands between `<!-- name -->` and `<!-- end -->`.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { isMet } from './targets.mjs';

const PAGE = join(import.meta.dirname, '../../docs/performance.md');

const whole = (figure) => Math.round(figure).toLocaleString('en');
const ns = (figure) => `${whole(figure)} ns`;
const bytes = (figure) => `${whole(figure)} B`;
const kB = (figure) => `${(figure / 1000).toFixed(1)} kB`;

function table(headings, rows) {
  const rule = headings.map(() => '---');
  return [headings, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

function ourCalls({ time }) {
  const rows = {
    '`@Retriable()`': '@Retriable',
    '`@Retriable()` and `@CircuitMethod()`': 'both',
    'Both, with a `timeout`': 'both, timeout',
    'Both, with a `timeout`, when the method reads its signal': 'both, timeout, reads its signal',
    'Both, with `httpPolicy()`': 'both, httpPolicy()',
    'Both, with `adaptivePolicy()`': 'both, adaptivePolicy()',
    'Both, with `overrides()` on each call': 'both, overrides()',
    'Both, on a new instance for each call': 'both, new instance',
    'Both, inside a new `withDeadline()` for each call': 'both, withDeadline()',
    '`@Retriable()` with a `rateLimit` that has room': 'rateLimit',
  };
  const cells = Object.entries(rows).map(([label, name]) => [label, ns(time[`steadycall: ${name}`])]);
  return table(['The method has', 'One call'], cells);
}

function otherCalls({ time }) {
  const rows = {
    'Nothing around the method': 'bare call',
    'A hand-written loop with `try` and `await`': 'hand-written loop',
    "cockatiel's retry": 'cockatiel: retry',
    "cockatiel's retry and breaker": 'cockatiel: retry, breaker',
    "cockatiel's retry, breaker and timeout": 'cockatiel: retry, breaker, timeout',
    "opossum's breaker, which has no retry": 'opossum: breaker',
    "opossum's breaker and timeout": 'opossum: breaker, timeout',
    'typescript-retry-decorator': 'typescript-retry-decorator',
    'p-retry': 'p-retry',
    'p-throttle, in its strict mode': 'p-throttle: strict',
    bottleneck: 'bottleneck',
  };
  const cells = Object.entries(rows).map(([label, name]) => [label, ns(time[name])]);
  return table(['For comparison', 'One call'], cells);
}

function requests({ requestTime }) {
  const row = (label, name) => [label, `${whole(requestTime[name])} µs`];
  return table(
    ['Client', 'One request'],
    [
      row('`fetch`', 'fetch'),
      row('`guardedFetch`', 'guardedFetch'),
      row('ky, with its retry and timeout', 'ky'),
    ],
  );
}

function jobs({ itemTime }) {
  return table(
    ['A job of 100,000 items', 'CPU time for each item'],
    [
      ['`batch` over a `retriable` function', ns(itemTime.batch)],
      ['The same, with `adaptivePolicy()`', ns(itemTime['batch, adaptivePolicy()'])],
      ['p-map with p-retry', ns(itemTime['p-map, p-retry'])],
    ],
  );
}

function asyncContext({ awaitTime }) {
  const cells = Object.entries(awaitTime).map(([situation, figure]) => [situation, ns(figure)]);
  return table(['In the process', 'One `await` in unrelated code'], cells);
}

function failures({ time, heap }) {
  return table(
    ['Cost', 'steadycall', 'cockatiel'],
    [
      [
        'A call that an open circuit refuses',
        ns(time['steadycall: refused']),
        ns(time['cockatiel: refused']),
      ],
      [
        'A call that is retried once, with no wait',
        ns(time['steadycall: retried once, no wait']),
        'Not measured',
      ],
      [
        'Heap of an idle instance with its circuit, or of a breaker',
        bytes(heap['steadycall: idle instance with its circuit']),
        bytes(heap['cockatiel: idle breaker']),
      ],
      [
        'Heap of a call that waits to retry',
        bytes(heap['steadycall: call waiting to retry']),
        bytes(heap['cockatiel: call waiting to retry']),
      ],
    ],
  );
}

function crowds({ inFlight, waiting }) {
  const cost = (call) => `${(call.ns / 1000).toFixed(0)} µs and ${kB(call.bytes)}`;
  return table(
    ['Each call that', 'Among 10,000', 'Among 100,000'],
    [
      ['is in flight, with a `timeout` and a signal', cost(inFlight.few), cost(inFlight.many)],
      ['waits for a rate limit', cost(waiting.few), cost(waiting.many)],
    ],
  );
}

function bundles({ bundle }) {
  return table(
    ['What is imported', 'Minified and gzipped'],
    [
      ['`retry`', kB(bundle.retry)],
      ['`Retriable`, `CircuitMethod` and `RetryDefaults`', kB(bundle.decorators)],
      ['`guardedFetch`', kB(bundle.guardedFetch)],
      ['`retriable` and `adaptivePolicy`', kB(bundle.recommended)],
      ["cockatiel's retry, breaker and timeout", kB(bundle.cockatiel)],
      ['p-retry', kB(bundle['p-retry'])],
    ],
  );
}

function limits(targets) {
  const cells = targets.map((target) => [target.name, target.limit, isMet(target) ? 'Yes' : '**No**']);
  return table(['Measure', 'Limit', 'Kept in this run'], cells);
}

export async function writePage(figures, targets) {
  const parts = {
    'our calls': ourCalls(figures),
    'other calls': otherCalls(figures),
    requests: requests(figures),
    jobs: jobs(figures),
    'async context': asyncContext(figures),
    failures: failures(figures),
    crowds: crowds(figures),
    bundles: bundles(figures),
    installed: `Installed, the package takes ${(figures.installed / 1e6).toFixed(1)} MB.`,
    machine: `The tables are from one run, under ${figures.machine}.`,
    limits: limits(targets),
  };
  let text = readFileSync(PAGE, 'utf8');
  for (const [name, part] of Object.entries(parts)) {
    const place = new RegExp(`(?<=<!-- ${name} -->).*?(?=<!-- end -->)`, 's');
    if (!place.test(text)) throw new Error(`docs/performance.md has no place marked <!-- ${name} -->.`);
    text = text.replace(place, () => `\n\n${part}\n\n`);
  }
  writeFileSync(PAGE, await format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
}
