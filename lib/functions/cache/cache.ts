export { cache, type CacheOptions } from '../../cache/cache.js';
