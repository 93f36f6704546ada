// Imports point down this list, type imports too, and never sideways. See docs/architecture.md.
const layers = [
  ['index.ts', 'node/', 'redis/', 'otel/', 'testing/'],
  ['decorators/'],
  ['fetch/', 'batch/'],
  ['functions/'],
  ['presets/', 'cache/'],
  ['resolve/'],
  ['results/'],
  ['interceptor/'],
  ['policy/'],
  ['gates/circuit/', 'gates/bulkhead/', 'gates/rate-limit/', 'gates/adaptive/', 'gates/budget/'],
  ['gates/admission/'],
  ['backoff/', 'observe/'],
  ['classify/'],
  ['time/'],
  ['checks.ts'],
  ['util/', 'errors.ts', 'text.ts', 'revision.ts'],
];

const anyOf = (parts) => `^lib/(${parts.join('|')})`;

const pointDown = layers.flatMap((row, depth) =>
  row.map((part) => ({
    name: 'imports-point-down',
    severity: 'error',
    from: { path: anyOf([part]) },
    to: { path: anyOf(layers.slice(0, depth + 1).flat()), pathNot: anyOf([part]) },
  })),
);

export default {
  forbidden: [
    ...pointDown,
    { name: 'no-circles', severity: 'error', from: {}, to: { circular: true } },
    {
      name: 'every-part-has-a-layer',
      severity: 'error',
      from: {},
      to: { path: '^lib/', pathNot: anyOf(layers.flat()) },
    },
    {
      name: 'only-the-node-entry-needs-node',
      severity: 'error',
      from: { pathNot: '^lib/node/' },
      to: { dependencyTypes: ['core'] },
    },
    { name: 'no-unresolved', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: 'node_modules' },
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['import', 'require', 'default'] },
  },
};
