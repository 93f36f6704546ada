// Compiles the specs with `experimentalDecorators`, in place of `ts-node/register`.
require('ts-node').register({ project: require.resolve('../tsconfig.legacy.json') });
