/** Which Cornerstone tool the left button and one finger use. */

import { addTool as addToolClass, Enums } from "@cornerstonejs/tools";
import { emit } from "./events";
import { toolGroup } from "./imaging/engine";

export type ToolClass = { toolName: string };

const PRIMARY = [{ mouseButton: Enums.MouseBindings.Primary }];
let current: string | undefined;

/** Makes a tool available in every viewport. Its annotations show, and can be edited, whichever tool is chosen. */
export function addTool(tool: ToolClass, configuration: Record<string, unknown> = {}): void {
  addToolClass(tool);
  toolGroup.addTool(tool.toolName, configuration);
  toolGroup.setToolPassive(tool.toolName);
}

export function currentTool(): string | undefined {
  return current;
}

export function selectTool(name: string): void {
  if (current) toolGroup.setToolPassive(current);
  current = name;
  toolGroup.setToolActive(name, { bindings: PRIMARY });
  emit("settings");
}
