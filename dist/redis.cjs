// Written by build.mjs.
'use strict';

// Node.js checks the names of an import before it runs this file, and would blame the name.
exports.redisStore = undefined;

try {
  module.exports = require('./cjs/redis.js');
} catch (error) {
  if (!String(error).includes('./cjs/redis.js')) throw error;
  throw new Error(
    'steadycall was installed without its build. Run "npm ci && npm pack" in a clone, and install that tarball.',
    { cause: error },
  );
}
