/** Cornerstone's decoding worker, which vite.config.ts names. */
declare module "cornerstone-decoder?worker" {
  const DecoderWorker: new () => Worker;
  export default DecoderWorker;
}
