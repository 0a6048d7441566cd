import { X } from "lucide";
import { type Child, el } from "./element";
import { iconButton } from "./icon";

/** Opens a modal dialog, which removes itself when closed. */
export function openDialog(title: string, ...content: Child[]): HTMLDialogElement {
  const dialog = el("dialog", { class: "dialog", "aria-label": title, onclose: () => dialog.remove() });
  const close = iconButton(X, "Close", () => dialog.close());
  dialog.append(el("header", {}, el("h2", {}, title), close), el("div", { class: "dialog-body" }, ...content));
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Asks for the given named inputs; resolves to their values, or undefined if cancelled. */
export function askForm(title: string, action: string, ...fields: Child[]): Promise<FormData | undefined> {
  const buttons = el(
    "footer",
    {},
    el("button", { type: "button", class: "button", onclick: () => dialog.close() }, "Cancel"),
    el("button", { type: "submit", class: "button primary" }, action),
  );
  const form = el("form", { method: "dialog" }, ...fields, buttons);
  const dialog = openDialog(title, form);
  form.querySelector<HTMLElement>("input, textarea, select")?.focus();
  return new Promise((resolve) => {
    form.addEventListener("submit", () => resolve(new FormData(form)));
    dialog.addEventListener("close", () => resolve(undefined));
  });
}
