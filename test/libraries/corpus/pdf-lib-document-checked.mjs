import { PDFDocument } from "pdf-lib";

async function work(title) {
  const document = await PDFDocument.create({ updateMetadata: false });
  document.setTitle(title);
  document.addPage();
  return document;
}
const input = "Report";
const view = (document) => document.getTitle();
