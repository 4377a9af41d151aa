import ij.IJ;
import ij.ImagePlus;
import ij.gui.OvalRoi;
import ij.gui.PointRoi;
import ij.gui.Roi;
import ij.measure.Calibration;
import ij.measure.Measurements;
import ij.measure.ResultsTable;
import ij.plugin.filter.Analyzer;

/** Opens labels as ImageJ does. Saves what it shows, and its Results of an oval and a point. */
public class Probe {
  public static void main(String[] arguments) {
    ImagePlus image = IJ.openImage(arguments[0]);
    image.setSlice(2);
    IJ.saveAsTiff(new ImagePlus("", image.getProcessor().convertToRGB()), arguments[1]);
    Calibration size = image.getCalibration();
    System.out.println(size.pixelDepth + " " + size.pixelHeight + " " + size.pixelWidth);
    ResultsTable table = new ResultsTable();
    table.showRowNumbers(true);
    int wanted = Measurements.AREA | Measurements.CENTROID | Measurements.STACK_POSITION;
    for (Roi roi : new Roi[] {new OvalRoi(3, 4, 5, 5), new PointRoi(11, 7)}) {
      image.setRoi(roi);
      new Analyzer(image, wanted, table).measure();
    }
    table.save(arguments[2]);
    System.exit(0);
  }
}
