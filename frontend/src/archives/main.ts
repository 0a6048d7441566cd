/** Retrieves the studies that a search of another archive has found. */

import "../site/page";
import "../studies/list.css";
import "./archives.css";
import { el } from "../ui/element";
import { followJob, type Job } from "../ui/job";
import { requestJson } from "../ui/request";
import { messageOf, toast } from "../ui/toast";

const table = document.querySelector<HTMLElement>(".remote");
const { root = "/", archive } = table?.dataset ?? {};

async function retrieve(button: HTMLButtonElement): Promise<void> {
  const cell = button.parentElement as HTMLElement;
  const progress = cell.querySelector("div") ?? cell.appendChild(el("div"));
  button.hidden = true;
  try {
    const job = await requestJson<Job>(`${root}api/remotes/${archive}/retrievals`, "POST", { study: button.value });
    if (await followJob(root, job, progress)) {
      progress.remove();
      cell.querySelector("a")?.removeAttribute("hidden");
      return;
    }
  } catch (error) {
    toast(messageOf(error), "error");
  }
  button.hidden = false;
}

for (const button of table?.querySelectorAll("button") ?? []) button.addEventListener("click", () => retrieve(button));
for (const field of document.querySelectorAll(".remote-search :is(input, select)")) field.classList.add("field");
