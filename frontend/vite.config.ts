import { existsSync, globSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import { createLogger, defineConfig, type Plugin } from "vite";

const OUT_DIR = join(import.meta.dirname, "../static/dist");
// The package exports its worker only through an init() that also starts it at once and empties the image cache.
const DECODER_WORKER = join(
  import.meta.dirname,
  "node_modules/@cornerstonejs/dicom-image-loader/dist/esm/decodeImageFrameWorker.js",
);
// For the PDFs that the server writes.
const PDF_FONTS = "node_modules/@fontsource/noto-sans*/files/*-400-normal.woff";
const MANIFEST = "manifest.json";
const COMPRESSIBLE = /\.(js|css|wasm)$/;
const SMALLEST_WORTH_COMPRESSING = 2048;

function writeAtomically(path: string, content: string | Uint8Array): void {
  const temporary = `${path}.${process.pid}.tmp`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(temporary, content);
  renameSync(temporary, path);
}

function writeAsset(path: string, content: string | Uint8Array): void {
  if (COMPRESSIBLE.test(path) && content.length >= SMALLEST_WORTH_COMPRESSING) {
    writeAtomically(`${path}.br`, brotliCompressSync(content, { params: { [constants.BROTLI_PARAM_QUALITY]: 6 } }));
    writeAtomically(`${path}.gz`, gzipSync(content));
  }
  writeAtomically(path, content);
}

/** Writes the build so that a running server never sees half of it: whole files, old ones kept, the manifest last. */
function publish(): Plugin {
  return {
    name: "publish",
    generateBundle: {
      order: "post",
      handler(_options, bundle) {
        for (const [name, file] of Object.entries(bundle)) {
          const path = join(OUT_DIR, name);
          // A name holds a hash of its content, so a file that exists is already right.
          if (name !== MANIFEST && !existsSync(path)) {
            writeAsset(path, file.type === "chunk" ? file.code : file.source);
          }
        }
        for (const font of globSync(PDF_FONTS, { cwd: import.meta.dirname })) {
          // Each script's package repeats the Latin letters.
          if (/noto-sans-\w+-(latin|latin-ext)-400/.test(font) && !font.includes("noto-sans/")) continue;
          const content = readFileSync(join(import.meta.dirname, font));
          writeAtomically(join(OUT_DIR, "fonts", basename(font)), content);
        }
        const license = readFileSync(join(import.meta.dirname, "node_modules/@fontsource/noto-sans/LICENSE"));
        writeAtomically(join(OUT_DIR, "fonts/LICENSE"), license);
        const manifest = bundle[MANIFEST];
        if (manifest?.type !== "asset") throw new Error("Vite produced no manifest");
        writeAtomically(join(OUT_DIR, MANIFEST), manifest.source);
      },
    },
  };
}

const logger = createLogger("warn");
const entries = globSync("src/*/main.ts", { cwd: import.meta.dirname });

export default defineConfig({
  base: "./",
  plugins: [publish()],
  resolve: { alias: [{ find: /^cornerstone-decoder/, replacement: DECODER_WORKER }] },
  logLevel: "warn",
  worker: { format: "es" },
  // The codecs name Node's modules on paths that a browser never takes, which would bury real warnings.
  customLogger: { ...logger, warn: (message) => message.includes("externalized for browser") || logger.warn(message) },
  build: {
    write: false,
    manifest: MANIFEST,
    target: "es2022",
    // The Content-Security-Policy refuses data: URLs.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    reportCompressedSize: false,
    chunkSizeWarningLimit: 4000,
    rolldownOptions: { input: Object.fromEntries(entries.map((path) => [basename(dirname(path)), path])) },
  },
});
