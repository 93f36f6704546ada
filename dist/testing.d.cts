// Written by build.mjs.
declare const missing: { 'steadycall was installed without its build. Run "npm ci && npm pack" in a clone, and install that tarball.': never };

export { missing as injectFaults };
export { missing as reset };
export { missing as seedRandom };
export { missing as skipWaits };
export { missing as useClock };
