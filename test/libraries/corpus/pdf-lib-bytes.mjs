import { PDFDocument } from "pdf-lib";

async function work(title) {
  const document = await PDFDocument.create({ updateMetadata: false });
  document.setTitle(title);
  document.addPage().drawText(title);
  return document.save();
}
const input = "Report";
