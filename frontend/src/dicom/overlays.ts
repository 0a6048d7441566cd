/** Overlay planes (PS3.3 C.9). */

import { type Dataset, number, numbers } from "./dataset";
import { fetchBytes } from "./dicomweb";

export interface Overlay {
  /** The repeating group, such as "6000". */
  group: string;
  /** The image coordinates of its top left corner. */
  left: number;
  top: number;
  columns: number;
  rows: number;
  /** One bit a pixel, least significant first, starting at `firstBit`. */
  bits: Uint8Array;
  firstBit: number;
  /** A CSS colour. */
  color: string;
}

const GROUPS = Array.from({ length: 16 }, (_, index) => (0x6000 + 2 * index).toString(16).toUpperCase());

// Every frame of an instance shares one copy of the data.
const fetched = new WeakMap<object, Uint8Array>();

async function readOverlay(source: Dataset, group: string, frameNumber: number): Promise<Overlay | undefined> {
  const element = source[`${group}3000`];
  const rows = number(source, `${group}0010`);
  const columns = number(source, `${group}0011`);
  if (!element || !rows || !columns) return undefined;
  const frameCount = number(source, `${group}0015`);
  const firstFrame = number(source, `${group}0051`);
  const forEveryFrame = frameCount === undefined && firstFrame === undefined;
  const index = forEveryFrame ? 0 : frameNumber - (firstFrame ?? 1);
  if (index < 0 || index >= (frameCount ?? 1)) return undefined;
  const bits = fetched.get(element) ?? (await fetchBytes(element));
  fetched.set(element, bits);
  const [row = 1, column = 1] = numbers(source, `${group}0050`);
  return {
    group,
    left: column - 1,
    top: row - 1,
    columns,
    rows,
    bits,
    firstBit: index * rows * columns,
    color: "#fff",
  };
}

/** The overlays of an image or a presentation state that apply to this frame. */
export async function readOverlays(source: Dataset, frameNumber: number): Promise<Overlay[]> {
  const overlays = await Promise.all(GROUPS.map((group) => readOverlay(source, group, frameNumber)));
  return overlays.filter((overlay) => overlay !== undefined);
}
