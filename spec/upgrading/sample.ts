// Runs the samples of docs/upgrading.md as they stand there.
import { exportsOf, loaderWith } from '../docs/exports-of.js';
import { samples } from '../docs/manual.js';

const samplesOfPage = [...samples]
  .filter(([file]) => file.includes('/docs/upgrading.md.'))
  .map(([, code]) => code);

/**
 * Gives the exports of the sample whose code includes `text`. `declared` has a value for each name that the sample only
 * declares, and `modules` has the modules that replace the real ones.
 */
export function runSample(text: string, declared = {}, modules = {}) {
  const code = samplesOfPage.find((sample) => sample.includes(text));
  if (code === undefined) throw new Error(`No sample includes ${text}`);
  return exportsOf(code, loaderWith(modules), declared);
}
