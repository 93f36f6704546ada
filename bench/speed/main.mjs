// Measures the built package beside its peers, prints the figures and checks the targets.
//   --write   also puts the figures into docs/performance.md
//   --short   measures each case once, which shows that the benchmark runs but is too noisy to publish
import { parseArgs } from 'node:util';
import { measureAll } from './figures.mjs';
import { writePage } from './page.mjs';
import { isMet, targetsOf } from './targets.mjs';

const { values: flags } = parseArgs({ options: { write: { type: 'boolean' }, short: { type: 'boolean' } } });

const figures = measureAll({ rounds: flags.short ? 1 : 7 });
const targets = targetsOf(figures);

console.log('\nTargets');
for (const target of targets) {
  const verdict = isMet(target) ? '≤' : 'MISSES';
  console.log(
    `  ${target.name.padEnd(64)}${target.figure.toFixed(2).padStart(8)} ${verdict} ${target.limit}`,
  );
}

if (flags.write) await writePage(figures, targets);
if (!targets.every(isMet)) process.exitCode = 1;
