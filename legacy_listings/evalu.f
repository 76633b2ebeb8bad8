      SUBROUTINE EVALU                                                  PROSE
C     THE PENALTY FUNCTION P0 AT X.  THE THESIS DOES NOT LIST IT.
C     NSATIS IS 2 IF X IS FEASIBLE, 3 IF NOT, AND 1 IF IN THE
C     FEASIBILITY PHASE (NPHASE=1) ONE MORE CONSTRAINT NOW HOLDS.
C     AT AN INFEASIBLE POINT P0 IS LEFT AS IT WAS.
C     A CONSTRAINT HAS A BARRIER IF ITS EARLIER VALUE RJ1 IS POSITIVE.
      IMPLICIT REAL*8(A-H,O-Z)                                          INFERRED
      COMMON/SHARE/ X(100),DEL(100),A(100,100),N,M,MN,NP1               INFERRED
      COMMON/EQAL/ H,MZ                                                 INFERRED
      COMMON/VALUE/ F,P0,RSIGMA,RJ(200),RHO                             INFERRED
      COMMON/CRST/ DELX(100),DELX0(100),X1(100),X2(100),X3(100),        INFERRED
     1 RJ1(200),DOTT,NTCTR,NPHASE,NSATIS                                INFERRED
      NSATIS=2                                                          INFERRED
      F=0.D0                                                            INFERRED
      RSIGMA=0.D0                                                       INFERRED
      H=0.D0                                                            INFERRED
      MT=M+MZ                                                           INFERRED
      IF (MT.EQ.0) GO TO 50                                             INFERRED
      DO 40 J=1,MT                                                      INFERRED
      CALL RESTNT (J,RJ(J))                                             INFERRED
C     A VALUE THAT IS NOT FINITE DIFFERS FROM ITSELF BY MORE THAN ZERO
      IF (RJ(J)-RJ(J).NE.0.D0) GO TO 70                                 INFERRED
      IF (J.GT.M) GO TO 30                                              INFERRED
      IF (RJ1(J).LE.0.D0) GO TO 20                                      INFERRED
      IF (RJ(J).LE.0.D0) GO TO 70                                       PROSE
      RSIGMA=RSIGMA+DLOG(RJ(J))                                         PROSE
      GO TO 40                                                          INFERRED
   20 F=F-RJ(J)                                                         INFERRED
      IF (RJ(J).GT.0.D0) NSATIS=1                                       INFERRED
      GO TO 40                                                          INFERRED
   30 IF (NPHASE.EQ.1) GO TO 40                                         INFERRED
      H=H+RJ(J)**2                                                      PROSE
   40 CONTINUE                                                          INFERRED
   50 IF (NPHASE.EQ.2) CALL RESTNT (0,F)                                INFERRED
      TT=(F-RHO*RSIGMA)+H/RHO                                           PROSE
      IF (TT-TT.NE.0.D0) GO TO 70                                       INFERRED
      P0=TT                                                             PROSE
      GO TO 80                                                          INFERRED
   70 NSATIS=3                                                          INFERRED
   80 CALL TRIAL (N,X,P0,NSATIS)                                        INFERRED
      RETURN                                                            INFERRED
      END                                                               INFERRED
