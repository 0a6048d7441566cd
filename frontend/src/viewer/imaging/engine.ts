/** Starts Cornerstone, and gives it a stack viewport that draws DICOM's own display pipeline. */

import {
  type Enums,
  init as initCore,
  RenderingEngine,
  registerViewportType,
  StackViewport,
  setUseCPURendering,
  type Types,
} from "@cornerstonejs/core";
import { init as initTools, ToolGroupManager, type Types as ToolTypes } from "@cornerstonejs/tools";
import { imageToPatient, type Plane, patientToImage } from "../../dicom/plane";
import { normalize, type Point, scale, subtract } from "../../dicom/vector";
import { registerImageLoader } from "./images";

/** What a PresentedViewport asks of the code that owns its picture. */
export interface Picture {
  readonly plane: Plane | undefined;
  toCanvas(imagePoint: Point): Point;
  toImage(canvasPoint: Point): Point;
  draw(canvas: HTMLCanvasElement): void;
}

/**
 * Cornerstone's own pipelines lack VOI tables, presentation LUTs and shutters, and the one that works without WebGL
 * misplaces non-square pixels. This viewport keeps Cornerstone's stack, events and tools, and hands the picture and
 * its geometry to one pipeline that needs no WebGL.
 */
class PresentedViewport extends StackViewport {
  static override get useCustomRenderingPipeline(): boolean {
    return true;
  }

  present(picture: Picture): void {
    this.canvasToWorld = (point) => (picture.plane ? imageToPatient(picture.plane, picture.toImage(point)) : [0, 0, 0]);
    this.worldToCanvas = (point) => (picture.plane ? picture.toCanvas(patientToImage(picture.plane, point)) : [0, 0]);
    this.getCamera = () => this.cameraFor(picture);
    this.customRenderViewportToCanvas = () => {
      picture.draw(this.canvas);
      const { canvas, element, id: viewportId, renderingEngineId, viewportStatus } = this;
      return { canvas, element, viewportId, renderingEngineId, viewportStatus };
    };
  }

  private cameraFor({ plane }: Picture): Types.ICamera {
    if (!plane) return {};
    const { clientWidth, clientHeight } = this.element;
    const focalPoint = this.canvasToWorld([clientWidth / 2, clientHeight / 2]);
    const up = subtract(this.canvasToWorld([clientWidth / 2, 0]), focalPoint);
    return {
      parallelProjection: true,
      parallelScale: Math.hypot(...up),
      focalPoint,
      position: subtract(focalPoint, plane.normal),
      viewPlaneNormal: scale(plane.normal, -1),
      viewUp: normalize(up),
    };
  }
}

const PRESENTED = "presented" as Enums.ViewportType;

// Said before init(), which then does not start WebGL only to ask whether it is there.
setUseCPURendering(true, false);
initCore();
initTools();
registerImageLoader();
registerViewportType({ type: PRESENTED, ViewportClass: PresentedViewport });

export const engine = new RenderingEngine("lightbox");
export const toolGroup = ToolGroupManager.createToolGroup("stacks") as ToolTypes.IToolGroup;

let viewportCount = 0;

export function enableViewport(element: HTMLDivElement, picture: Picture): StackViewport {
  const viewportId = `viewport-${++viewportCount}`;
  engine.enableElement({ viewportId, element, type: PRESENTED });
  const viewport = engine.getViewport(viewportId) as PresentedViewport;
  viewport.present(picture);
  toolGroup.addViewport(viewportId, engine.id);
  return viewport;
}

export function disableViewport(viewport: StackViewport): void {
  toolGroup.removeViewports(engine.id, viewport.id);
  engine.disableElement(viewport.id);
}
