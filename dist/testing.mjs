// Written by build.mjs.
export * from './esm/testing/index.mjs'; // If missing: steadycall was installed without its build. Run "npm ci && npm pack" in a clone, and install that tarball.
