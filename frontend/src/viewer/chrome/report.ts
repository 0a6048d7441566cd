/** The reports that were received for the study. */

import { FileText } from "lucide";
import { el } from "../../ui/element";
import { requestJson } from "../../ui/request";
import { messageOf } from "../../ui/toast";
import { page } from "../page";
import { addPanel } from "./panels";

interface Report {
  id: number;
  status: "preliminary" | "final" | "corrected" | "cancelled";
  author: string;
  text: string;
  has_pdf: boolean;
  reported_at: string;
}

const url = `${page.root}api/studies/${encodeURIComponent(page.study.study_instance_uid)}/reports`;
const content = el("div", { class: "received-reports" });

function version({ id, status, author, text, has_pdf, reported_at }: Report, index: number): HTMLElement {
  const when = new Date(reported_at).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const facts = [index > 0 && "Earlier version", when, author].filter(Boolean).join(" · ");
  return el(
    "details",
    { open: index === 0 },
    el("summary", {}, el("b", { class: status }, status), el("small", {}, facts)),
    el("p", {}, text),
    has_pdf && el("a", { class: "button", href: `${url}/${id}/pdf` }, "Download the PDF"),
  );
}

async function load(): Promise<void> {
  try {
    content.replaceChildren(...(await requestJson<Report[]>(url)).map(version));
  } catch (error) {
    content.replaceChildren(el("p", { role: "alert" }, `The report could not be loaded. ${messageOf(error)}`));
  }
}

export function installReport(): void {
  if (page.has_report) addPanel({ label: "Report", title: "Report", icon: FileText, content, onOpen: load });
}
