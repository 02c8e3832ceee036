import java.io.BufferedInputStream;
import java.io.BufferedReader;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;

/**
 * Reads zips as a receiver does: front to back, with ZipInputStream, which checks each size and CRC.
 * For each path on standard input it prints "SIZE NAME-IN-HEX" for each member, then "end" or "error REASON".
 */
public class ReadZips {
    public static void main(String[] arguments) throws IOException {
        var paths = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        byte[] buffer = new byte[1 << 16];
        for (String path; (path = paths.readLine()) != null; ) {
            try (var zip = new ZipInputStream(new BufferedInputStream(new FileInputStream(path), 1 << 16))) {
                for (ZipEntry entry; (entry = zip.getNextEntry()) != null; ) {
                    long size = 0;
                    for (int count; (count = zip.read(buffer)) >= 0; ) {
                        size += count;
                    }
                    byte[] name = entry.getName().getBytes(StandardCharsets.UTF_8);
                    System.out.println(size + " " + HexFormat.of().formatHex(name));
                }
                System.out.println("end");
            } catch (IOException | IllegalArgumentException error) {
                System.out.println("error " + error);
            }
        }
    }
}
